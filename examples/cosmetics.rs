//! The course's Singles' Day sales: explored in SQL, cleaned, and sorted into categories by the words of their titles.
//!
//!     cargo run --release --features nlp --example cosmetics -- FOLDER

mod synthetic;

use tindra::prelude::*;
use tindra::sql::Query;

/// A main category, a kind within it, and the words that show that kind. A title gets the first that it has a word of.
/// The course's own table is not legible, so this one is ours.
const KINDS: [(&str, &str, &str); 12] = [
    ("护肤品", "套装", "套装 礼盒"),
    ("护肤品", "面膜", "面膜"),
    ("护肤品", "眼部护理", "眼霜 眼膜"),
    ("护肤品", "清洁", "洗面奶 洁面 洁面乳 卸妆 卸妆水 卸妆油 洁颜"),
    ("护肤品", "防晒", "防晒 防晒霜"),
    ("护肤品", "精华", "精华 精华液 精华露"),
    ("护肤品", "化妆水", "化妆水 爽肤水 柔肤水 喷雾"),
    ("护肤品", "乳液面霜", "乳液 面霜 日霜 晚霜 保湿霜 滋润霜 护手霜"),
    ("化妆品", "口红", "口红 唇膏 唇彩 唇釉"),
    ("化妆品", "底妆", "粉底 粉底液 粉饼 散粉 蜜粉 气垫 隔离 遮瑕"),
    ("化妆品", "眼部彩妆", "眼影 眼线 眼线笔 睫毛膏 眉笔 眉粉"),
    ("化妆品", "修容", "腮红 修容 高光"),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sales = DataFrame::read_csv(synthetic::COSMETICS.folder()?.join("cosmetics.csv"))?
        .cast("price", DataType::decimal(10, 2)?)?;
    let sql = |statement: &str, table: &DataFrame| Query::new(statement).table("sales", table).run();
    let mean_sales = |table: &DataFrame| sql("SELECT avg(sale_count) FROM sales", table)?.columns()[0].read::<f64>(0);
    println!("Rows: {} (course: 27598)", sales.len());
    println!("Mean sales before cleaning: {:.3} (course: 12301.774)\n", mean_sales(&sales)?);
    let by_day =
        "SELECT to_date(update_time, 'y/M/d') AS day, sum(sale_count) AS units FROM sales GROUP BY day ORDER BY day";
    println!("{}\n", sql(by_day, &sales)?);
    let by_shop = "SELECT `店名`, count(*) AS listings, sum(sale_count) AS units FROM sales GROUP BY `店名` ORDER BY units DESC LIMIT 5";
    println!("{}\n", sql(by_shop, &sales)?);

    let distinct = sql("SELECT DISTINCT * FROM sales", &sales)?;
    let filled = |name: &str| {
        let mode = format!(
            "SELECT {name} FROM sales WHERE {name} IS NOT NULL GROUP BY {name} ORDER BY count(*) DESC, {name} LIMIT 1"
        );
        format!("coalesce({name}, ({mode})) AS {name}")
    };
    let counts = [filled("sale_count"), filled("comment_count")].join(", ");
    let cleaning =
        format!("SELECT to_date(update_time, 'y/M/d') AS day, id, title, price, {counts}, `店名` FROM sales");
    let clean = sql(&cleaning, &distinct)?;
    println!("Rows without duplicates: {} (course: 27512)", clean.len());
    println!("Mean sales after cleaning: {:.3} (course: 11264.050)\n", mean_sales(&clean)?);

    let keywords = KINDS.iter().flat_map(|(_, _, words)| words.split(' '));
    let segmenter =
        ChineseSegmenter::new().input_col("title").output_col("words").mode(Segmentation::Search).user_words(keywords);
    let case = |name: fn(&(&'static str, &'static str, &str)) -> &'static str| {
        let arms =
            KINDS.map(|kind| format!("WHEN arrays_overlap(words, split('{}', ' ')) THEN '{}'", kind.2, name(&kind)));
        format!("CASE {} ELSE '其他' END", arms.join(" "))
    };
    let sorting = format!(
        "SELECT *, {} AS category, {} AS kind, array_contains(words, '男士') AS for_men, price * sale_count AS sales_amount FROM sales",
        case(|kind| kind.0),
        case(|kind| kind.1),
    );
    let sorted = sql(&sorting, &segmenter.transform(&clean)?)?;
    let by_kind = "SELECT category, kind, count(*) AS listings, count_if(for_men) AS for_men, sum(sales_amount) AS amount \
        FROM sales GROUP BY category, kind ORDER BY amount DESC";
    println!("{}", sql(by_kind, &sorted)?);
    sorted.write("target/cosmetics.parquet")?;
    println!("The cleaned table is target/cosmetics.parquet.");
    Ok(())
}
