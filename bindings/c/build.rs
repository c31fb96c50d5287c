//! Gives the shared library its soname.

fn main() {
    // The number changes only if a program that was linked against an earlier release would break.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux" || system.ends_with("bsd")) {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libdanelaw.so.0");
    }
}
