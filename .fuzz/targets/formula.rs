#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pide2d::fuzzing::formula(bytes));
