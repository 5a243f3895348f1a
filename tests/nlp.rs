//! The annotators.

#![cfg(feature = "nlp")]

use serde_json::{Value as Json, json};
use tindra::prelude::*;
use tindra::{AnyStage, Result};

fn stage(class: &str, mut params: Json) -> AnyStage {
    params["inputCol"] = json!("in");
    params["outputCol"] = json!("out");
    Catalog::new().build(&json!({ "class": class, "params": params }).to_string()).unwrap()
}

fn run(class: &str, params: Json, input: impl Into<Column>) -> Result<DataFrame> {
    stage(class, params).transform(&frame! { "in" => input.into() }?)
}

fn words(class: &str, params: Json, text: &str) -> Vec<String> {
    run(class, params, [text]).unwrap().column("out").unwrap().read(0).unwrap()
}

/// Each span of the first row, as `begin..end text=label`.
fn spans(made: Result<DataFrame>, column: &str) -> Vec<String> {
    let spans: Vec<Span> = made.unwrap().column(column).unwrap().read(0).unwrap();
    spans.iter().map(|span| format!("{}..{} {}={}", span.begin, span.end, span.text, span.label)).collect()
}

fn file(content: impl AsRef<[u8]>) -> tempfile::TempPath {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, content).unwrap();
    path
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, words: &[&str]) {
    let message = outcome.err().expect("it should be refused").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

#[test]
fn sentences_run_past_initials_and_wrapped_lines() {
    let text = "A heading\r\n\r\nJ. R. Hale came at 3.30, e.g. By\r\nbus. So did I. \"Why?\" he asked.  ";
    let expected = ["A heading", "J. R. Hale came at 3.30, e.g. By\r\nbus.", "So did I.", "\"Why?\" he asked."];
    assert_eq!(words("SentenceSplitter", json!({}), text), expected);
    assert_eq!(words("SentenceSplitter", json!({"splitLines": true}), "one\ntwo"), ["one", "two"]);
    assert_eq!(
        words("SentenceSplitter", json!({"abbreviations": ["Hr."]}), "Hr. Berg kam. Dr."),
        ["Hr. Berg kam.", "Dr."]
    );
    assert!(words("SentenceSplitter", json!({}), " \n").is_empty());
}

#[test]
fn spans_count_characters() {
    let made = run("WordTokenizer", json!({"spansCol": "spans"}), ["é 🙂 naïve"]);
    assert_eq!(spans(made, "spans"), ["0..1 é=word", "4..9 naïve=word"]);
}

#[test]
fn chinese_is_cut_as_jieba_cuts_it() {
    assert_eq!(
        words("ChineseSegmenter", json!({}), "他来到了网易杭研大厦， 好"),
        ["他", "来到", "了", "网易", "杭研", "大厦", "，", "好"]
    );
    assert_eq!(
        words("ChineseSegmenter", json!({"mode": "search"}), "中国科学院"),
        ["中国", "科学", "学院", "科学院", "中国科学院"]
    );
    let own = file("\u{feff}杭研大厦 5 n\r\n\r\n他来 nz\r\n");
    let extended = stage("ChineseSegmenter", json!({"dictionary": own.to_str(), "keepPunctuation": false}));
    let saved = extended.to_files().unwrap();
    drop(own);
    let cut =
        Catalog::new().load_any_from_files(saved).unwrap().transform(&frame! { "in" => ["网易杭研大厦！"] }.unwrap());
    assert_eq!(cut.unwrap().column("out").unwrap().read::<Vec<&str>>(0).unwrap(), ["网易", "杭研大厦"]);
}

#[test]
fn lemmas_come_from_either_form_of_dictionary() {
    let dictionary = file("; forms\nbe/41 -> is,am\u{a0}was\nmouse\t->\tmice\ngeese goose\n\"ran\",run\n");
    let params = json!({ "dictionary": dictionary.to_str() });
    let made = run("Lemmatizer", params, ["Mice ran; it was geese."]).unwrap();
    assert_eq!(made.column("out").unwrap().read::<&str>(0).unwrap(), "mouse run; it be goose.");
    let broken = file("a b\nalone\n");
    assert_refused(run("Lemmatizer", json!({ "dictionary": broken.to_str() }), ["a"]), &["line 2", "its lemma"]);
    assert_refused(run("Stemmer", json!({"language": "klingon"}), ["a"]), &["klingon", "german"]);
}

#[test]
fn phrases_respect_words_case_and_overlaps() {
    let find = |more: Json, input: Column| {
        let mut params = json!({"phrases": ["new york", "new", "york city", "İzmir", "面霜", "new yorke"]});
        params.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        spans(run("PhraseMatcher", params, input), "out")
    };
    assert_eq!(find(json!({}), ["İZMIR NEW\nYork city"].into()), ["0..5 İZMIR=İzmir", "6..14 NEW\nYork=new york"]);
    assert_eq!(find(json!({}), ["renew, New Yorker 润面霜50g"].into()), ["7..10 New=new", "19..21 面霜=面霜"]);
    assert_eq!(find(json!({"overlapping": true, "labels": ["x"]}), ["new york city"].into()).len(), 3);
    assert!(find(json!({"caseSensitive": true}), ["New"].into()).is_empty());
    assert_eq!(find(json!({}), [vec!["in", "New", "York"]].into()), ["1..3 New York=new york"]);
    let exported = file("\"san josé\"\t\"CITY\"\n");
    assert_eq!(find(json!({ "dictionary": exported.to_str() }), ["San José"].into()), ["0..8 San José=CITY"]);
    assert_refused(run("PhraseMatcher", json!({"phrases": [" "]}), ["a"]), &["empty"]);
    assert_refused(
        run("PatternMatcher", json!({"patterns": ["a", "b", "c"], "labels": ["x", "y"]}), ["a"]),
        &["labels"],
    );
}

#[test]
fn dates_are_read_and_other_numbers_are_not() {
    let dates = |params: Json, text: &str| -> Vec<String> {
        let spans: Vec<Span> = run("DateMatcher", params, [text]).unwrap().column("out").unwrap().read(0).unwrap();
        spans.iter().map(|span| format!("{}{}", span.label, if span.score < 1.0 { "?" } else { "" })).collect()
    };
    let text =
        "2024-03-05T10:00, 3/5/24, 13/5/2024, 03.05.2024, Sept. 9th, 2021; 1-Jan-1999, May 2020, June 3, 11月5日";
    let expected = [
        "2024-03-05",
        "2024-03-05?",
        "2024-05-13",
        "2024-05-03",
        "2021-09-09",
        "1999-01-01",
        "2020-05",
        "--06-03",
        "--11-05",
    ];
    assert_eq!(dates(json!({}), text), expected);
    assert_eq!(dates(json!({"dayFirst": true}), "3/5/2024"), ["2024-05-03?"]);
    assert!(
        dates(json!({}), "v1.2.10, 1.2.10, 10.10.10.10, 30 February 2024, 2024-13-01, 5 may go, tomorrow").is_empty()
    );
    let relative = "next Friday, last month, in 2 weeks, a year ago, Jan 5";
    assert_eq!(
        dates(json!({"anchorDate": "2024-03-29"}), relative),
        ["2024-04-05", "2024-02-29", "2024-04-12", "2023-03-29", "2024-01-05"]
    );
}

#[test]
fn spelling_prefers_fewer_edits_and_then_commoner_words() {
    let corpus = frame! { "in" => ["form form from from from forum international misspeled"] }.unwrap();
    let model = stage("SpellingCorrector", json!({})).fit(&corpus).unwrap();
    let typed = frame! { "in" => ["frm forrum form FRM internatoinl xyzzy"] }.unwrap();
    assert_eq!(
        model.transform(&typed).unwrap().column("out").unwrap().read::<&str>(0).unwrap(),
        "from forum form FRM international xyzzy"
    );
}

#[test]
fn word_vectors_are_read_from_each_format() {
    let pooled = |content: &[u8], pooling: &str| {
        let vectors = file(content);
        let made =
            run("WordEmbeddings", json!({"vectors": vectors.to_str(), "pooling": pooling}), ["The cat, unknown"])?;
        Ok(made.column("out")?.read::<Vector>(0)?.view().to_vec())
    };
    let floats = |values: [f32; 2]| values.map(f32::to_le_bytes).concat();
    let binary = [&b"2 2\nthe "[..], &floats([1.0, -2.0]), b"\ncat ", &floats([3.0, -4.0]), b"\n"].concat();
    for content in
        [&b"the 1 -2\ncat 3.0 -4e0\n. . . 0 0\n"[..], b"\xef\xbb\xbf2 2\r\nthe\t1 -2 \r\ncat 3 -4 \r\n\r\n", &binary]
    {
        assert_eq!(pooled(content, "mean").unwrap(), [2.0, -3.0]);
        assert_eq!(pooled(content, "max").unwrap(), [3.0, -2.0]);
    }
    assert_refused(pooled(b"the 1 2\ncat 3\n", "sum"), &["line 2", "2 numbers"]);
    assert_refused(pooled(b"the 1 2\ncat 0.5 3 4\n", "sum"), &["line 2", "2 numbers"]);
    assert_refused(pooled(b"3 2\nthe 1 2\n", "sum"), &["has 1 words", "says 3"]);
    assert_refused(pooled(&binary[..binary.len() - 3], "sum"), &["cut short"]);
}

/// Sentences such as "the dog sees Old Town", from a small grammar.
fn treebank(nouns: [&str; 3], names: [&str; 2]) -> DataFrame {
    let mut text = String::new();
    for (number, verb) in ["sees", "likes", "leaves"].into_iter().cycle().take(18).enumerate() {
        let mut lines = vec![
            ("the", "DET", 2, "det", "_"),
            (nouns[number / 3 % 3], "NOUN", 3, "nsubj", "_"),
            (verb, "VERB", 0, "root", "_"),
        ];
        lines.extend(match number % 2 {
            0 => [(names[0], "PROPN", 3, "obj", "NE=B-LOC"), (names[1], "PROPN", 4, "flat", "SpaceAfter=No|NE=I-LOC")],
            _ => [("a", "DET", 5, "det", "_"), (nouns[number % 3], "NOUN", 3, "obj", "_")],
        });
        text += "# text = any\n1-2\tthedog\t_\t_\t_\t_\t_\t_\t_\t_\n";
        for (id, (word, tag, head, relation, other)) in (1..).zip(lines) {
            text += &format!("{id}\t{word}\t_\t{tag}\t_\t_\t{head}\t{relation}\t_\t{other}\r\n");
        }
        text += "\n";
    }
    DataFrame::read_conllu(file(text)).unwrap()
}

#[test]
fn tags_trees_and_entities_carry_over_to_new_words() {
    let pipeline = Pipeline::new()
        .stage(Tagger::new())
        .stage(DependencyParser::new().tags_col("predictedTags"))
        .stage(Tagger::new().label_col("entities").output_col("").spans_col("places"));
    let model = pipeline.fit(&treebank(["dog", "cat", "fox"], ["Old", "Town"])).unwrap();
    let made = model.transform(&treebank(["owl", "hen", "elk"], ["Green", "Bay"])).unwrap();
    for (gold, found) in [("tags", "predictedTags"), ("heads", "predictedHeads"), ("relations", "predictedRelations")] {
        assert!(
            made.column(gold).unwrap().iter().eq(made.column(found).unwrap().iter()),
            "{}",
            made.select([gold, found]).unwrap()
        );
    }
    assert_eq!(spans(Ok(made), "places"), ["3..5 Green Bay=LOC"]);
    let empty = model.transform(&frame! { "words" => [Vec::<&str>::new()] }.unwrap()).unwrap();
    assert!(empty.column("predictedHeads").unwrap().read::<Vec<i32>>(0).unwrap().is_empty());
}

#[test]
fn a_broken_treebank_is_refused_at_its_line() {
    let word = |id: usize, head: &str| format!("{id}\ta\t_\tX\t_\t_\t{head}\tdep\t_\t_\n");
    assert_refused(DataFrame::read_conllu(file("1\ta\tX\n")), &["line 1", "3 fields"]);
    assert_refused(DataFrame::read_conllu(file(word(1, "0") + &word(1, "0"))), &["line 2", "empty line"]);
    assert_refused(DataFrame::read_conllu(file(word(1, "7"))), &["line 1", "beyond"]);
    assert_refused(
        DependencyParser::new().fit(&DataFrame::read_conllu(file(word(1, "1"))).unwrap()),
        &["heads", "row 0"],
    );
    let uneven = frame! { "words" => [vec!["a", "b"]], "tags" => [vec!["X"]] }.unwrap();
    assert_refused(Tagger::new().fit(&uneven), &["tags", "row 0", "2 words"]);
}

#[test]
fn a_stage_of_spark_nlp_is_refused_by_name() {
    let metadata = json!({"class": "com.johnsnowlabs.nlp.annotators.Stemmer", "uid": "s", "paramMap": {}}).to_string();
    assert_refused(Catalog::new().load_any_from_files([("metadata/part-00000", metadata)]), &["Stemmer", "Spark NLP"]);
}
