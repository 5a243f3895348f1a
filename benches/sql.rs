//! Our side of `benches/peers/sql.py`, which starts it with the folder of its tables.
//!
//! Each line of standard input is a statement. It is answered by the seconds that it took, the number of rows, and the
//! sum of the last column.

use std::path::Path;
use std::time::Instant;

use tindra::Result;
use tindra::prelude::*;
use tindra::sql::Query;

fn main() -> Result<()> {
    let Some(folder) = std::env::args().skip(1).find(|argument| !argument.starts_with("--")) else {
        println!("run this through benches/peers/sql.py");
        return Ok(());
    };
    let sales = DataFrame::read(Path::new(&folder).join("sales.parquet"))?;
    let customers = DataFrame::read(Path::new(&folder).join("customers.parquet"))?;
    for statement in std::io::stdin().lines().map_while(std::io::Result::ok) {
        let start = Instant::now();
        let result = Query::new(statement).table("sales", &sales).table("customers", &customers).run()?;
        let seconds = start.elapsed().as_secs_f64();
        let last = result.columns().last().into_iter().flat_map(Column::iter);
        println!("{seconds} {} {}", result.len(), last.filter_map(|value| value.as_f64()).sum::<f64>());
    }
    Ok(())
}
