#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| pano_fuzz::recipe(data));
