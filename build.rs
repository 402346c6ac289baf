//! Keeps OpenSSL out of `git-seal-quick`, where loading it would take longer than all the work.
//!
//! That program calls nothing in it, but Sequoia has a constructor that initialises it in every program.
//! For this one the call goes to an empty function, so that the linker can drop the library.

use std::{env, fs, io, path::PathBuf};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        return Ok(());
    }
    let source = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default()).join("no_openssl.c");
    fs::write(&source, "int __wrap_OPENSSL_init_ssl(void) { return 1; }\n")?;
    for object in cc::Build::new().file(source).compile_intermediates() {
        println!("cargo::rustc-link-arg-bin=git-seal-quick={}", object.display());
    }
    println!("cargo::rustc-link-arg-bin=git-seal-quick=-Wl,--wrap=OPENSSL_init_ssl");
    Ok(())
}
