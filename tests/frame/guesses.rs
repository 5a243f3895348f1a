//! What the text readers guess, and what they say of it.

use tindra::io::Orient;
use tindra::prelude::*;

use crate::{Scratch, warnings_about};

/// The table, and the warnings of reading it.
#[track_caller]
fn read(name: &str, content: impl AsRef<[u8]>) -> (DataFrame, String) {
    let file = Scratch::holding(name, content);
    (DataFrame::read(&file).unwrap(), warnings_about(&file))
}

#[test]
fn a_doubt_is_told_with_its_line_its_cell_and_its_option() {
    let cases: [(&[u8], [&str; 3]); 15] = [
        (b"0,1,2,kind\n5,7,9,cat\n6,8,1,dog\n", ["line 1", "taken for a header", "`header`"]),
        (b"ham,see you\nspam,win now\nham,fine\n", ["line 1", "\"ham\"", "`header`"]),
        (b"id,town\n1,Z\xfcrich\n", ["line 2", "Zürich", "`encoding`"]),
        (b"name,weight\n,kg\na,3\nb,4\nc,5\n", ["line 2", "\"kg\"", "`skip_lines`"]),
        (b"town,units\na,1\nb,2\ntown,units\nc,3\n", ["line 4", "\"units\"", "repeated"]),
        (b"town,units\na,1\nb,-\nc,3\n", ["line 3", "\"-\"", "`null_words`"]),
        (b"town,price\na,$1.50\nb,$2\n", ["line 2", "\"$1.50\"", "`currency`"]),
        (b"town,profit\na,12\nb,(30)\n", ["line 3", "\"(30)\"", "`currency`"]),
        (b"ant\nbee\ncat\ndog\neel\nfox\ngnu\nhen\njay\n", ["line 1", "taken for data", "`header`"]),
        (b"how did you like it?\nyou did like it\nhow odd\n", ["line 1", "taken for a header", "`header`"]),
        (b"town,share\na,12%\nb,7%\n", ["line 2", "\"12%\"", "`percent`"]),
        (b"town,day\na,1/31/24\nb,2/15/24\n", ["line 2", "\"1/31/24\"", "`date_format`"]),
        (b"town,units\na,1\nb,2\nTotal,3\n", ["line 4", "\"Total\"", "`skip_footer` to 1"]),
        (b"year,x\n2021,1\n2022,2\n\nSource: the census,\n", ["line 5", "\"Source: the census\"", "`skip_footer`"]),
        (b"id,level\n1,'low'\n2,'high'\n", ["line 2", "'low'", "`quote`"]),
    ];
    for (content, words) in cases {
        let (_, heard) = read("t.csv", content);
        assert!(words.iter().all(|word| heard.contains(word)), "{heard:?} lacks one of {words:?}");
    }
}

#[test]
fn what_is_plain_is_read_in_silence() {
    let cases = [
        ("t.csv", "country,2019,2020\nPeru,1900,1950\nChad,120,130\n", "country 2019 2020", "Peru 1900 1950"),
        ("t.csv", "400,410,420\n0.11,0.2,0.1\n0.14,0.3,0.2\n", "400 410 420", "0.11 0.2 0.1"),
        ("t.csv", ",0\n0,0.5\n1,0.7\n", "_c0 0", "0 0.5"),
        ("t.txt", "\"town\" \"n\"\n\"1\" \"Oslo\" 3\n\"2\" \"Lima\" 4\n", "_c0 town n", "1 Oslo 3"),
        ("t.csv", ",,Sales\n,,\ntown,n,x\nOslo,3,1.5\nLima,4,2.5\n", "town n x", "Oslo 3 1.5"),
        ("t.tsv", "a, b\tn\nx, y\t1\nz, w\t2\n", "a, b n", "x, y 1"),
        ("t.csv", "1\x01Oslo\n2\x01Lima\n", "_c0 _c1", "1 Oslo"),
        ("t.txt", "kind  x  y\ncat  1  2.5\ndog  3  4.5\n", "kind x y", "cat 1 2.5"),
        ("t.tsv", "town\tprice\nOslo\t1,5\nLima\t2,25\n", "town price", "Oslo 1.5"),
        ("t.csv", "id,ratio\n1,#DIV/0!\n2,1.5\n", "id ratio", "1 null"),
        ("t.csv", "title,year\nAlien,(1979)\nHeat,(1995)\n", "title year", "Alien (1979)"),
        ("t.txt", "a b c d e\nb c f\ng a d\n", "_c0", "a b c d e"),
        ("t.svm", "1 qid:7 2:0.5\n", "label features qid", "1.0 (2,[1],[0.5]) 7"),
        ("t.json", r#"{"a":{"0":1,"1":2},"b":{"0":"x","1":"y"}}"#, "a b", "1 x"),
        ("t.json", r#"{"0":{"a":1,"b":"x"},"1":{"a":2,"b":"y"}}"#, "a b", "1 x"),
        ("t.json", r#"{"columns":["a","b"],"index":[5],"data":[[1,"x"]]}"#, "index a b", "5 1 x"),
        ("t.json", r#"[[1,"x"],[2,"y"]]"#, "_c0 _c1", "1 x"),
    ];
    for (name, content, names, first_row) in cases {
        let (table, heard) = read(name, content);
        let cells: Vec<String> = table.columns().iter().map(|column| column.get(0).unwrap().to_string()).collect();
        assert_eq!([table.names().collect::<Vec<_>>().join(" "), cells.join(" "), heard], [names, first_row, ""]);
    }
}

#[test]
fn legacy_encodings_are_detected() {
    let cases = [
        (encoding_rs::GBK, "自然堂 雪域精粹 补水保湿护肤品套装"),
        (encoding_rs::SHIFT_JIS, "東京の天気はとてもいいです"),
        (encoding_rs::WINDOWS_1251, "Москва и Нижний Новгород"),
    ];
    for (encoding, text) in cases {
        let (table, heard) = read("t.csv", encoding.encode(&format!("id,title\n1,{text}\n")).0);
        assert_eq!(table, frame! { "id" => [1i64], "title" => [text] }.unwrap());
        assert!(heard.contains(encoding.name()), "{heard}");
    }
}

#[test]
fn options_read_money_and_percentages_and_skip_a_footer() {
    let file = Scratch::holding("t.csv", "price,share\n\"$1,200.50\",12.3%\n($3),-7 %\nTotal,\n\n");
    let table = CsvReader::new().currency(true).percent(true).skip_footer(1).read(&file).unwrap();
    assert_eq!(table, frame! { "price" => [1200.5, -3.0], "share" => [0.123, -0.07] }.unwrap());
    assert_eq!(warnings_about(&file), "");
}

#[test]
fn one_json_object_may_be_a_table_or_a_row() {
    let file = Scratch::holding("t.json", r#"{"page":1,"result":{"items":[{"a":1},{"a":2}]}}"#);
    let rows = frame! { "a" => [1i64, 2] }.unwrap();
    assert_eq!(JsonReader::new().rows_in("result.items").read(&file).unwrap(), rows);
    assert_eq!(JsonReader::new().orient(Orient::Records).read(&file).unwrap().len(), 1);
    assert_eq!(warnings_about(&file), "");
    assert_eq!(DataFrame::read(&file).unwrap(), rows);
    assert!(warnings_about(&file).contains("\"result.items\""));
}
