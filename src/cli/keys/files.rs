//! Reads secrets, into memory that is wiped.

use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

use crate::cli::exit::Failure;
use crate::cli::paths::{is_dash, name_of, open_input, unreadable};
use crate::program::{self, Blocking, Stream};

/// The most bytes that a file of secrets may have. A hundred post-quantum keys take 200 KB.
const MOST: usize = 256 << 10;

pub type Bytes = Zeroizing<Vec<u8>>;

/// All of the file at `path`, unless that would take bytes from one of `inputs`.
pub fn read(path: &Path, inputs: &[&Path]) -> Result<Bytes, Failure> {
    if holds_private_key(&path.to_string_lossy()) && !path.exists() {
        return Err(key_as_argument());
    }
    let identity = |path: &Path| {
        program::identity(if is_dash(path) {
            Stream::Input
        } else {
            Stream::Named(path)
        })
    };
    // A regular file that is opened twice gives its bytes twice.
    let stream = identity(path)
        .filter(|&found| !found.is_regular || Some(found) == program::identity(Stream::Input));
    if stream.is_some() && inputs.iter().any(|input| identity(input) == stream) {
        let name = name_of(path, "standard input");
        return Err(Failure::usage(format!(
            "{name} cannot give both a key and the data"
        )));
    }
    read_all(Blocking(open_input(path)?)).map_err(|error| unreadable(path, &error))
}

/// Whether `text` from the command line must not be repeated in a message.
pub fn holds_private_key(text: &str) -> bool {
    text.contains("AGE-SECRET-KEY-") || text.contains("PRIVATE KEY-----")
}

pub fn key_as_argument() -> Failure {
    Failure::usage("a private key was given as an argument, which other users can see")
        .hint("-i takes the name of its file, or - for standard input")
}

pub fn read_all(mut reader: impl Read) -> io::Result<Bytes> {
    // The buffer never grows, which would leave a copy behind.
    let (mut bytes, mut len) = (Zeroizing::new(vec![0; MOST + 1]), 0);
    while len <= MOST {
        match reader.read(&mut bytes[len..]) {
            Ok(0) => {
                bytes.truncate(len);
                return Ok(bytes);
            }
            Ok(more) => len += more,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Err(io::Error::other("it is too long for a passphrase or keys"))
}
