//! The commands and flags on which scripts rely. More may come, but none may go.

use crate::sandbox::Sandbox;

/// Each line of flags.txt is a command, a colon, and the flags that its help must still have.
#[test]
fn every_command_keeps_its_flags() {
    let (s, lines) = (Sandbox::new(), include_str!("1.2/flags.txt").lines());
    assert!(lines.clone().count() > 20);
    for (command, flags) in lines.map(|line| line.split_once(':').unwrap()) {
        if command == "holzar mount" && !cfg!(all(feature = "mount", unix)) {
            continue;
        }
        let help = s.sh(&format!("{command} --help")).out;
        let words = Vec::from_iter(help.split(|it: char| it != '-' && !it.is_alphanumeric()));
        for flag in flags.split_whitespace() {
            assert!(words.contains(&flag), "{command} {flag}");
        }
    }
}
