//! The build script. It hands the command the page that `HOLZAR_PAGE` names, or else an empty one.

use std::path::PathBuf;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-env-changed=HOLZAR_PAGE");
    let page = match env::var("HOLZAR_PAGE") {
        Ok(path) if !path.is_empty() => {
            println!("cargo::rerun-if-changed={path}");
            fs::read(&path).unwrap_or_else(|error| panic!("HOLZAR_PAGE is {path}: {error}"))
        }
        _ => Vec::new(),
    };
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo names the folder"));
    fs::write(folder.join("page.html"), page).expect("the folder can be written");
}
