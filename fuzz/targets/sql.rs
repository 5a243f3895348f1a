#![no_main]

libfuzzer_sys::fuzz_target!(init: tindra_fuzz::allow_caught_panics(), |bytes: &[u8]| tindra_fuzz::sql::run(bytes));
