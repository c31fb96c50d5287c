#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| danelaw_oracles::socketmap(data));
