//! The binary's calls to Windows.

#[path = "../../fs/sys/windows/blocking.rs"]
mod blocking;
mod console;
#[path = "../../fs/sys/windows/identity.rs"]
mod identity;
mod keys;
mod process;
mod prompt;
#[path = "../../fs/sys/windows/shell.rs"]
mod shell;
mod signals;
mod streams;
mod terminal;
#[path = "../../fs/sys/windows/wtf8.rs"]
mod wtf8;

pub use blocking::Blocking;
pub use console::{is_asking, prepare, restore};
pub use process::{cpu_time, local_time, string_of, umask};
pub use prompt::ask_secret;
pub use shell::shell;
pub use signals::{Signal, Signals, Waker, die_if_typed, exit_at_once, on_interrupt, suspend};
pub use streams::{identity, is_character_device, is_regular, open_unnoticed, stdin, stdout};
pub use terminal::{Device, Standard, foreground_width};
