//! Taking and leaving the whole screen, as far as that is the same on every system.

use std::sync::Once;

use crossterm::cursor::{Hide, Show};
use crossterm::queue;
use crossterm::style::{Attribute, SetAttribute};
use crossterm::terminal::{
    DisableLineWrap, EnableLineWrap, EnterAlternateScreen, LeaveAlternateScreen,
};

/// Has any later panic give the terminal back before it is reported.
pub fn restore_on_panic() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            super::restore();
            report(info);
        }));
    });
}

/// The escape sequences that switch to the alternate screen.
pub fn entry() -> Vec<u8> {
    let mut bytes = Vec::new();
    // Without line wrap, a name whose width the terminal measures differently spoils one line at most.
    let _ = queue!(bytes, EnterAlternateScreen, Hide, DisableLineWrap);
    bytes
}

/// The escape sequences that bring back the main screen, with its cursor and plain text.
pub fn farewell() -> Vec<u8> {
    let (mut bytes, plain) = (Vec::new(), SetAttribute(Attribute::Reset));
    let _ = queue!(bytes, plain, EnableLineWrap, Show, LeaveAlternateScreen);
    bytes
}
