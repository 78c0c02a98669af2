//! Chooses the width of `MKL_INT`, and gives the shared library the name that programs load it by, so that what
//! `cargo build --release` leaves can be linked and run as it is.

use std::env;
use std::path::Path;

fn main() {
    println!("cargo::rerun-if-changed={}", concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
    println!("cargo::rustc-check-cfg=cfg(ilp64)");
    let package = env!("CARGO_PKG_NAME").replace('-', "_");
    let is_wide = package == "spkl_ilp64" || env::var_os("CARGO_FEATURE_ILP64").is_some();
    if is_wide {
        println!("cargo::rustc-cfg=ilp64");
    }
    // Cargo would pass the name on to the shared library of any crate that depends on this one.
    if option_env!("CARGO_PRIMARY_PACKAGE").is_some() {
        name_shared_library(&package, if is_wide { "spkl_ilp64" } else { "spkl" });
    }
}

/// Cargo calls the file `lib<built>`. Programs are to ask for `lib<name>` with the major version.
fn name_shared_library(built: &str, name: &str) {
    let (major, target) = (env!("CARGO_PKG_VERSION_MAJOR"), |key| env::var(key).unwrap_or_default());
    if target("CARGO_CFG_TARGET_VENDOR") == "apple" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/lib{name}.{major}.dylib");
        link_beside_library(&format!("lib{name}.{major}.dylib"), &format!("lib{built}.dylib"));
    } else if target("CARGO_CFG_TARGET_FAMILY") == "unix" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,lib{name}.so.{major}");
        link_beside_library(&format!("lib{name}.so.{major}"), &format!("lib{built}.so"));
    }
}

/// Makes a symbolic link in the folder that the library goes to, which is three above `OUT_DIR`.
fn link_beside_library(link: &str, file: &str) {
    let out = env::var_os("OUT_DIR").unwrap_or_default();
    let Some(path) = Path::new(&out).ancestors().nth(3).map(|folder| folder.join(link)) else { return };
    #[cfg(unix)]
    if !path.is_symlink()
        && let Err(error) = std::os::unix::fs::symlink(file, &path)
    {
        println!("cargo::warning=cannot make the link {}: {error}", path.display());
    }
}
