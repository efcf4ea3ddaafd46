//! Sets `cfg(optimized)` unless the crate is built at opt-level 0.
//!
//! The kernels are only fast when inlined whole into a function that enables their instruction set.
//! Without an optimiser to shrink the result, that takes minutes and gigabytes and gains nothing.
//! `debug_assertions` would not tell the two apart, since an optimised build may have them too.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(optimized)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level != "0") {
        println!("cargo::rustc-cfg=optimized");
    }
}
