//! Delimited text.
//!
//! A read has two steps. `layout` looks at the start of each file for its separator, titles and header. Then `table`
//! reads the rows in parallel `chunk`s, and settles each column's `reading` on all of them. `scan` drives both.

mod chunk;
mod footer;
mod header;
mod layout;
mod look;
mod numbers;
mod options;
mod reading;
mod records;
mod regular;
mod report;
mod run;
mod sample;
mod scan;
mod separator;
mod settle;
mod speller;
mod stop;
mod table;
mod tally;
mod writer;

pub use options::CsvReader;
pub use report::CsvDialect;
pub(super) use scan::CsvScan;
pub use writer::CsvWriter;
