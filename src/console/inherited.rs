//! What the process inherits from whoever started it: job control, ignored signals and the locale.

use std::os::fd::AsFd;

/// Whether job control lets this process use `terminal` now.
pub fn is_foreground(terminal: impl AsFd) -> bool {
    // Job control applies to the controlling terminal only, and the call fails on any other.
    !rustix::termios::tcgetpgrp(terminal).is_ok_and(|group| group != rustix::process::getpgrp())
}

/// Whether the parent, such as `nohup`, asked that `signal` be ignored.
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old.
    unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut old) == 0
            && old.sa_sigaction == libc::SIG_IGN
    }
}

/// Whether the locale in these environment variables uses UTF-8. With no locale at all, as in most
/// containers, the terminal nearly always does.
pub fn speaks_utf8(variable: impl Fn(&str) -> Option<String>) -> bool {
    ["LC_ALL", "LC_CTYPE", "LANG"]
        .into_iter()
        .find_map(|name| variable(name).filter(|value| !value.is_empty()))
        .is_none_or(|locale| locale.to_lowercase().replace('-', "").contains("utf8"))
}
