//! The time of day.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// `None` in WebAssembly for browsers, where the standard library has no clock and would panic.
pub(crate) fn since_epoch() -> Option<Duration> {
    let has_clock = !cfg!(all(target_family = "wasm", target_os = "unknown"));
    has_clock.then(|| SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default())
}
