//! What the environment says of how to reach other machines.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Duration;

use crate::format::name::escape;
use crate::fs::bytes_of;
use crate::warning::cause;

/// The value of the first of these variables that is set and not empty.
pub fn variable(names: &[&str]) -> Option<String> {
    let value = |name: &&str| std::env::var(name).ok().filter(|value| !value.is_empty());
    names.iter().find_map(value)
}

fn seconds(name: &str) -> Result<Option<Duration>, String> {
    let parse = |text: String| {
        let seconds = text.parse().ok().filter(|&seconds| seconds < 1e9);
        let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        time.ok_or_else(|| format!("{name} must be a number of seconds"))
    };
    variable(&[name]).map(parse).transpose()
}

/// For how long a server may be silent before the request counts as failed.
pub fn timeout() -> Result<Duration, String> {
    match seconds("HOLZAR_TIMEOUT")? {
        Some(Duration::ZERO) => Err("HOLZAR_TIMEOUT must be more than 0".to_owned()),
        given => Ok(given.unwrap_or(Duration::from_secs(60))),
    }
}

/// For how long a failing request is tried again, if the user has said.
pub fn patience() -> Result<Option<Duration>, String> {
    seconds("HOLZAR_PATIENCE")
}

/// The text of the file that the variable `name` gives, or else of the `usual` one below the home
/// folder. A file that is missing counts as empty.
pub fn user_file(name: &str, usual: &str) -> Result<String, String> {
    let given = std::env::var_os(name).filter(|path| !path.is_empty());
    let path = (given.map(PathBuf::from)).or_else(|| Some(std::env::home_dir()?.join(usual)));
    match path.map(|path| (std::fs::read_to_string(&path), path)) {
        Some((Ok(text), _)) => Ok(text),
        Some((Err(error), path)) if error.kind() != ErrorKind::NotFound => {
            let path = escape(bytes_of(&path));
            Err(format!("cannot read {path}: {}", cause(&error)))
        }
        _ => Ok(String::new()),
    }
}
