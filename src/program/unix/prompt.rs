//! Asks for secrets: on the controlling terminal, or from a command.

use std::fs::File;
use std::io::{self, Read, Write};

use zeroize::Zeroizing;

use super::terminal::Silence;

/// The longest line that a terminal takes.
const LINE_LEN: usize = 4096;

/// The line that is typed after `question`, without echo, or nothing if there is no terminal. The
/// standard streams are left alone.
pub fn ask_secret(question: &str) -> io::Result<Option<Zeroizing<Vec<u8>>>> {
    let Ok(mut terminal) = File::options().read(true).write(true).open("/dev/tty") else {
        return Ok(None);
    };
    let _silence = Silence::new(&terminal)?;
    terminal.write_all(question.as_bytes())?;
    let (mut line, mut len) = (Zeroizing::new(vec![0; LINE_LEN]), 0);
    while !line[..len].ends_with(b"\n") {
        match terminal.read(&mut line[len..]) {
            Ok(0) => return Err(io::Error::other("the line has no end")),
            Ok(more) => len += more,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    line.truncate(len);
    Ok(Some(line))
}
