//! `pull`: downloads a model into Hugging Face's cache, in the layout that its own clients use.

use std::fs;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value as Json;
use sha2::Digest;
use tindra::{Error, Result};
use ureq::http::Response;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body};

use crate::{note, say};

const ATTEMPTS: u32 = 5;
/// A download that takes longer is taken up again from where it stopped.
const ATTEMPT_TIME: Duration = Duration::from_secs(120);
const MAX_BYTES: u64 = 64 << 30;

const WEIGHTS: &str = "model.safetensors";
const OPTIONAL: [&str; 6] = [
    "tokenizer.json",
    "tokenizer_config.json",
    "vocab.txt",
    "modules.json",
    "sentence_bert_config.json",
    "preprocessor_config.json",
];

/// Why an attempt failed.
enum Failure {
    Passing(String),
    Lasting(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Lasting(error)
    }
}

fn passing(fault: impl std::fmt::Display) -> Failure {
    Failure::Passing(fault.to_string())
}

fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Error {
    move |cause| Error::Io { path: path.into(), cause }
}

/// `attempt` is given the count of failures, and may set it back.
fn retrying<T>(what: &str, mut attempt: impl FnMut(&mut u32) -> Result<T, Failure>) -> Result<T> {
    let mut failures = 0;
    loop {
        match attempt(&mut failures) {
            Ok(outcome) => return Ok(outcome),
            Err(Failure::Lasting(error)) => return Err(error),
            Err(Failure::Passing(fault)) if failures + 1 == ATTEMPTS => {
                return Err(Error::custom(format!("{what} could not be downloaded in {ATTEMPTS} attempts: {fault}")));
            }
            Err(Failure::Passing(fault)) => note(format!("{what}: {fault}; trying again")),
        }
        std::thread::sleep(Duration::from_millis(250 << failures));
        failures += 1;
    }
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    Some(response.headers().get(name)?.to_str().ok()?.trim_start_matches("W/").trim_matches('"'))
}

/// What the hub says of a file.
struct Remote {
    commit: String,
    length: Option<u64>,
    /// Its SHA-256, or git's SHA-1 of it.
    hash: Option<String>,
}

impl Remote {
    fn matches(&self, path: &Path) -> std::io::Result<bool> {
        fn digest(mut hasher: impl Digest, mut file: fs::File) -> std::io::Result<String> {
            let mut buffer = vec![0; 1 << 18];
            while let count @ 1.. = file.read(&mut buffer)? {
                hasher.update(&buffer[..count]);
            }
            Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
        }
        let file = fs::File::open(path)?;
        let length = file.metadata()?.len();
        Ok(match &self.hash {
            _ if self.length.is_some_and(|expected| expected != length) => false,
            Some(hash) if hash.len() == 64 => *hash == digest(sha2::Sha256::new(), file)?,
            Some(hash) if hash.len() == 40 => {
                *hash == digest(sha1::Sha1::new_with_prefix(format!("blob {length}\0")), file)?
            }
            _ => true,
        })
    }
}

struct Hub<'a> {
    agent: Agent,
    endpoint: String,
    name: &'a str,
}

impl Hub<'_> {
    fn authorized<B>(&self, request: ureq::RequestBuilder<B>) -> ureq::RequestBuilder<B> {
        match std::env::var("HF_TOKEN").ok().filter(|token| !token.is_empty()) {
            Some(token) => request.header("Authorization", format!("Bearer {}", token.trim())),
            None => request,
        }
    }

    fn refusal(&self, status: u16) -> Failure {
        match status {
            408 | 429 | 500.. => passing(format!("the server answers {status}")),
            _ => Error::custom(format!(
                "{} answers {status} for {}; check the name, and set HF_TOKEN for a private model",
                self.endpoint, self.name
            ))
            .into(),
        }
    }

    fn look_up(&self, revision: &str, file: &str) -> Result<Option<Remote>> {
        retrying(file, |_| {
            let mut path = format!("/{}/resolve/{revision}/{file}", self.name);
            // A renamed model points to its new place. A file's own redirection, to where it is stored, is not followed.
            for _ in 0..ATTEMPTS {
                let request = self.agent.head(format!("{}{path}", self.endpoint)).header("Accept-Encoding", "identity");
                let response = self.authorized(request).config().max_redirects(0).build().call().map_err(passing)?;
                let own = |name| header(&response, name).filter(|_| response.status() == 200);
                match (response.status().as_u16(), header(&response, "x-repo-commit"), header(&response, "location")) {
                    (404, ..) => return Ok(None),
                    (300..400, None, Some(location)) if location.starts_with('/') => path = location.into(),
                    (200..400, Some(commit), _)
                        if commit.len() == 40 && commit.bytes().all(|digit| digit.is_ascii_hexdigit()) =>
                    {
                        let length = header(&response, "x-linked-size").or(own("content-length"));
                        let hash = header(&response, "x-linked-etag").or(own("etag")).map(String::from);
                        return Ok(Some(Remote {
                            commit: commit.into(),
                            length: length.and_then(|length| length.parse().ok()),
                            hash,
                        }));
                    }
                    (status, ..) => return Err(self.refusal(status)),
                }
            }
            Err(self.refusal(310))
        })
    }

    /// Puts a file in `folder`, whole or not at all.
    fn download(&self, remote: &Remote, file: &str, folder: &Path) -> Result<()> {
        let target = folder.join(file);
        if remote.matches(&target).unwrap_or(false) {
            return Ok(());
        }
        let parent = target.parent().unwrap_or(folder);
        fs::create_dir_all(parent).map_err(io(parent))?;
        let mut draft = tempfile::Builder::new()
            .prefix(".pull-")
            .make_in(parent, |path| fs::File::create_new(path))
            .map_err(io(parent))?;
        let style = ProgressStyle::with_template("{prefix} [{bar:30}] {bytes}/{total_bytes} {bytes_per_sec}");
        let bar = ProgressBar::new(remote.length.unwrap_or(0)).with_prefix(file.to_owned());
        bar.set_style(style.expect("the template is valid").progress_chars("=> "));
        let mut received = 0;
        let outcome = retrying(file, |failures| {
            let mut request =
                self.agent.get(format!("{}/{}/resolve/{}/{file}", self.endpoint, self.name, remote.commit));
            if received > 0 {
                request = request.header("Range", format!("bytes={received}-"));
            }
            let response = self.authorized(request).call().map_err(passing)?;
            match response.status().as_u16() {
                200 => received = 0,
                206 => {}
                status => return Err(self.refusal(status)),
            }
            let resumed_at = received;
            draft
                .as_file()
                .set_len(received)
                .and_then(|()| draft.seek(std::io::SeekFrom::End(0)))
                .map_err(io(&target))?;
            let mut body =
                response.into_body().into_reader().take(remote.length.unwrap_or(MAX_BYTES).saturating_sub(received));
            let mut buffer = vec![0; 1 << 16];
            while let count @ 1.. = body.read(&mut buffer).map_err(passing)? {
                draft.write_all(&buffer[..count]).map_err(io(&target))?;
                received += count as u64;
                bar.set_position(received);
                // A slow line that keeps getting further has not failed.
                if resumed_at > 0 && received > resumed_at + (1 << 20) && remote.length > Some(received + (1 << 20)) {
                    *failures = (*failures).min(1);
                }
            }
            if remote.matches(draft.path()).map_err(io(&target))? {
                return Ok(());
            }
            received = 0;
            Err(passing("its length or its checksum is wrong"))
        });
        bar.finish_and_clear();
        outcome?;
        draft.as_file().sync_all().map_err(io(&target))?;
        draft.persist(&target).map(drop).map_err(|fault| io(&target)(fault.error))
    }
}

/// The files of the modules that `modules.json` lists.
fn files_of_modules(snapshot: &Path) -> Vec<String> {
    let modules: Vec<Json> =
        serde_json::from_slice(&fs::read(snapshot.join("modules.json")).unwrap_or_default()).unwrap_or_default();
    let is_plain =
        |path: &&str| !path.is_empty() && path.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    let folders = modules.iter().filter_map(|module| module["path"].as_str()).filter(is_plain).take(16);
    folders.flat_map(|folder| ["config.json", WEIGHTS].map(|file| format!("{folder}/{file}"))).collect()
}

pub fn run(name: &str) -> Result<()> {
    let cache: PathBuf = tindra::pretrained::cache_folder(name)?;
    let config = Agent::config_builder()
        .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build())
        .http_status_as_error(false)
        .timeout_connect(Some(Duration::from_secs(30)))
        .timeout_global(Some(ATTEMPT_TIME))
        .user_agent(concat!("tindra/", env!("CARGO_PKG_VERSION")));
    let endpoint = std::env::var("HF_ENDPOINT").unwrap_or_else(|_| "https://huggingface.co".into());
    let hub = Hub { agent: config.build().into(), endpoint: endpoint.trim_end_matches('/').into(), name };

    let settings = hub.look_up("main", "config.json")?;
    let settings = settings
        .ok_or_else(|| Error::custom(format!("there is no model {name} with a config.json; check the name")))?;
    // Every other file is of the same commit, even if the model changes meanwhile.
    let commit = &settings.commit;
    let weights = hub.look_up(commit, WEIGHTS)?;
    let weights =
        weights.ok_or_else(|| Error::custom(format!("{name} has no {WEIGHTS}, and no other weights are read")))?;
    let snapshot = cache.join("snapshots").join(commit);
    let fetch = |file: &str| hub.look_up(commit, file)?.map_or(Ok(()), |remote| hub.download(&remote, file, &snapshot));
    hub.download(&settings, "config.json", &snapshot)?;
    OPTIONAL.into_iter().try_for_each(fetch)?;
    files_of_modules(&snapshot).iter().try_for_each(|file| fetch(file))?;
    hub.download(&weights, WEIGHTS, &snapshot)?;

    // The name leads to the files only once they are all there.
    let references = cache.join("refs");
    fs::create_dir_all(&references)
        .and_then(|()| fs::write(references.join("main"), commit))
        .map_err(io(&references))?;
    say(snapshot.display())
}
