//! Shows the library's warnings on standard error.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::sync::{LazyLock, Mutex, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::skips;

/// A tuner or a stream can give a warning thousands of times. Each is shown once, and no more than this many in all.
const MOST_WARNINGS: usize = 100;

#[derive(Default)]
struct Warnings {
    shown: Mutex<HashSet<String>>,
}

impl Log for Warnings {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("tindra")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let text = tindra::serving::in_spec_spelling(&name_flags(&record.args().to_string()));
        if skips::absorb(&text).is_some() {
            return;
        }
        let mut shown = self.shown.lock().unwrap_or_else(PoisonError::into_inner);
        if shown.len() > MOST_WARNINGS || !shown.insert(text.clone()) {
            return;
        }
        let text = if shown.len() > MOST_WARNINGS { "further warnings are not shown" } else { &text };
        let mut stderr = std::io::stderr();
        // A progress bar may stand on the line.
        let erase = if stderr.is_terminal() { "\r\x1b[K" } else { "" };
        let _ = writeln!(stderr, "{erase}warning: {text}");
    }

    fn flush(&self) {}
}

pub fn show() {
    static WARNINGS: LazyLock<Warnings> = LazyLock::new(Warnings::default);
    if log::set_logger(&*WARNINGS).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

/// The library's messages name the options of its readers; here they are flags.
pub fn name_flags(message: &str) -> String {
    let options = "separator names schema encoding quote comment null_words date_format decimal_comma mode zero_based \
                   skip_lines skip_footer sheet orient rows_in";
    let switches = [
        ("set `header` to false", "pass --no-header"),
        ("set `header` to true", "pass --header"),
        ("give a `table` or a `query`", "pass --table or --query"),
        ("set `currency`", "pass --currency"),
        ("set `percent`", "pass --percent"),
    ];
    let mut message = message.to_owned();
    for (phrase, switch) in switches {
        message = message.replace(phrase, switch);
    }
    for option in options.split(' ') {
        message = message.replace(&format!("`{option}`"), &format!("--{}", option.replace('_', "-")));
    }
    message
}
