//! Asks for secrets on the console.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use windows_sys::Win32::System::Console::{
    ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT, ENABLE_VIRTUAL_TERMINAL_INPUT,
};
use zeroize::Zeroizing;

use super::console::{Console, Hold, Loan, hold};

/// The most units in a line.
const LINE_LEN: usize = 4096;
/// How long an interrupt gets to end the process, after it has cut a line short.
const INTERRUPT_WAIT: Duration = Duration::from_secs(1);

/// The line that is typed after `question`, without echo, or nothing if there is no console. The
/// standard streams are left alone. The line is in UTF-8, and so the same as on other systems.
pub fn ask_secret(question: &str) -> io::Result<Option<Zeroizing<Vec<u8>>>> {
    let Ok(console) = Console::open() else {
        return Ok(None);
    };
    silence(&console)?;
    let line = (console.write(question.as_bytes())).and_then(|()| read_line(&console));
    let mut hold = hold();
    if let Hold::Silenced(_) = *hold {
        hold.pass_to(Hold::Free);
    }
    line.map(Some)
}

/// Has `console` take lines without echo, and every display stand aside.
fn silence(console: &Arc<Console>) -> io::Result<()> {
    let mut hold = hold();
    if let Hold::Barred = *hold {
        return Err(io::ErrorKind::Interrupted.into());
    }
    hold.pass_to(Hold::Free);
    let modes = console.modes()?;
    let mut silent = modes;
    silent.input |= ENABLE_LINE_INPUT | ENABLE_PROCESSED_INPUT;
    silent.input &= !(ENABLE_ECHO_INPUT | ENABLE_VIRTUAL_TERMINAL_INPUT);
    console.set_modes(silent)?;
    *hold = Hold::Silenced(Loan {
        console: Arc::clone(console),
        modes,
        farewell: b"\r\n".to_vec(),
    });
    Ok(())
}

fn read_line(console: &Console) -> io::Result<Zeroizing<Vec<u8>>> {
    let (mut units, mut len) = (Zeroizing::new(vec![0; LINE_LEN]), 0);
    while !units[..len].ends_with(&[b'\n'.into()]) {
        match console.read_line(&mut units[len..])? {
            0 => {
                std::thread::sleep(INTERRUPT_WAIT);
                return Err(io::Error::other("the line has no end"));
            }
            more => len += more,
        }
    }
    // With room for all, no copy of the secret is left behind as it grows.
    let mut line = Zeroizing::new(String::with_capacity(3 * len));
    for letter in char::decode_utf16(units[..len].iter().copied()) {
        line.extend(Some(letter.map_err(io::Error::other)?).filter(|&letter| letter != '\r'));
    }
    Ok(Zeroizing::new(std::mem::take(&mut *line).into_bytes()))
}
