#![no_main]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cipcheck::fuzzing::socket_request(bytes));
