//! `tindra pull`, from a hub of our own on this machine.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Output};

use sha2::Digest;

use crate::fixture;

/// Serves the model `moods` as `tiny/moods`. `spoil` may change the `n`th answer with the weights, and drop its end.
fn hub(spoil: fn(usize, &mut Vec<u8>)) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut answers = 0;
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let path = request[0].split(' ').nth(1).unwrap().strip_prefix("/tiny/moods/resolve/");
            let file = path.and_then(|path| path.split_once('/')).map_or("none", |(_, file)| file);
            let Ok(content) = std::fs::read(fixture("models/moods").join(file)) else {
                _ = stream.write_all(b"HTTP/1.1 404 No\r\ncontent-length: 0\r\nconnection: close\r\n\r\n");
                continue;
            };
            let hash: String = sha2::Sha256::digest(&content).iter().map(|byte| format!("{byte:02x}")).collect();
            let from = request
                .iter()
                .find_map(|line| line.to_lowercase().strip_prefix("range: bytes=")?.strip_suffix('-')?.parse().ok());
            let mut body = content[from.unwrap_or(0)..].to_vec();
            let status = if from.is_some() { 206 } else { 200 };
            let head =
                format!("content-length: {}\r\netag: \"{hash}\"\r\nx-repo-commit: {}", body.len(), "a".repeat(40));
            if request[0].starts_with("HEAD") {
                body.clear();
            } else if file.ends_with("safetensors") {
                spoil(answers, &mut body);
                answers += 1;
            }
            _ = stream.write_all(
                &[format!("HTTP/1.1 {status} OK\r\n{head}\r\nconnection: close\r\n\r\n").as_bytes(), &body].concat(),
            );
        }
    });
    address
}

fn tindra(home: &Path, hub: &str, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tindra"));
    command.current_dir(home).env_clear().env("HF_HOME", home).env("HF_ENDPOINT", hub);
    command.args(arguments.split(' ')).output().unwrap()
}

const FIT: &str = "fit spec.json --data texts.csv --out model";

fn prepared() -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    let spec = r#"{"class": "Pipeline", "params": {"stages": [{"class": "TextClassifier", "params": {"model": "tiny/moods", "inputCol": "text"}}]}}"#;
    std::fs::write(home.path().join("spec.json"), spec).unwrap();
    std::fs::write(home.path().join("texts.csv"), "id,text\n1,the moon\n").unwrap();
    home
}

#[test]
fn a_download_that_breaks_off_or_is_garbled_is_tried_again() {
    let hub = hub(|answer, body| match answer {
        0 => body[500] ^= 1,
        1 => body.truncate(1000),
        _ => {}
    });
    let home = prepared();
    let pulled = tindra(home.path(), &hub, "pull tiny/moods");
    let notes = String::from_utf8_lossy(&pulled.stderr);
    assert!(
        pulled.status.success() && notes.matches("trying again").count() == 2 && notes.contains("checksum"),
        "{notes}"
    );
    let snapshot = Path::new(str::from_utf8(&pulled.stdout).unwrap().trim());
    let weights = |folder: &Path| std::fs::read(folder.join("model.safetensors")).unwrap();
    assert_eq!(weights(snapshot), weights(&fixture("models/moods")));
    assert!(tindra(home.path(), &hub, FIT).status.success());
}

#[test]
fn a_download_that_fails_leaves_no_model() {
    let hub = hub(|_, body| body[0] ^= 1);
    let home = prepared();
    for (arguments, words) in
        [("pull tiny/moods", "in 5 attempts"), (FIT, "tindra pull tiny/moods"), ("pull tiny/none", "check the name")]
    {
        let refused = tindra(home.path(), &hub, arguments);
        let message = String::from_utf8_lossy(&refused.stderr);
        assert!(refused.status.code() == Some(1) && message.contains(words), "{message}");
    }
}
