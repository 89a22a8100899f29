//! The binary's calls to Unix.

#[cfg(feature = "mount")]
mod background;
#[path = "../../fs/sys/unix/blocking.rs"]
mod blocking;
mod interrupts;
#[cfg(target_env = "musl")]
mod musl;
mod process;
mod prompt;
#[path = "../../fs/sys/unix/shell.rs"]
mod shell;
mod signals;
mod streams;
mod terminal;

#[cfg(feature = "mount")]
pub use background::{detach, is_copy, start_copy};
pub use blocking::Blocking;
pub use interrupts::{die_if_typed, exit_at_once, on_interrupt};
pub use process::{cpu_time, local_time, prepare, string_of, umask};
pub use prompt::ask_secret;
pub use shell::shell;
pub use signals::{Signal, Signals, Waker, suspend};
pub use streams::{identity, is_character_device, is_regular, open_unnoticed, stdin, stdout};
pub use terminal::{Device, Standard, foreground_width, is_asking, restore};
