//! Any text as an input, with its last line as a `--set`.
#![no_main]

use shadowmd_driver::Input;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (file, set) = text.rsplit_once('\n').unwrap_or((text, ""));
    for overrides in [vec![], vec![set.to_owned()]] {
        if let Ok(written) = Input::parse(file, &overrides).and_then(|input| input.to_toml()) {
            assert!(Input::parse(&written, &[]).is_ok());
        }
    }
});
