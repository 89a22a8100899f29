//! Poor, stalled, shared and vanished terminals, signals and job control.

use std::fs::File;

use rustix::fs::{CWD, FileType, Mode, OFlags};

use super::*;

/// Waits for a line of plain progress.
fn see_plain_line(terminal: &mut Terminal) {
    terminal.until("a plain line", |s| {
        s.output.ends_with(b"\r") && s.output.len() > 2
    });
}

#[test]
fn tiny_and_dumb_terminals_get_plain_lines() {
    let cases = [
        ("", (0, 0), "xterm"),
        ("--progress tui", (20, 5), "xterm"),
        ("--stay", USUAL, "dumb"),
        ("--progress plain", USUAL, "xterm"),
    ];
    for (args, size, term) in cases {
        let place = Place::new();
        let mut terminal = place.hold(args, size, &[("TERM", term)]);
        see_plain_line(&mut terminal);
        assert!(!terminal.let_go().end_with(0).has_escape_codes());
        place.assert_held_pack_is_whole();
    }
}

#[test]
fn one_cell_or_no_progress_leaves_only_the_summary() {
    for (args, size) in [("--stay", (1, 1)), ("--stay --progress none", USUAL)] {
        let place = Place::new();
        let mut terminal = place.start(&format!("pack t {args}"), size);
        assert!(!terminal.end_with(0).has_escape_codes());
        assert!(String::from_utf8_lossy(&terminal.output).contains("t.holz"));
    }
}

#[test]
fn the_c_locale_gets_ascii_and_no_color_gets_none() {
    let place = Place::new();
    let mut terminal = place.hold("--progress tui", USUAL, &[("LC_ALL", "C")]);
    terminal.see("+ > files -").send("?").see("any key closes");
    assert!(terminal.output.is_ascii());

    let mut terminal = place.hold("--progress tui", USUAL, &[("NO_COLOR", "1")]);
    terminal.see("╭ ▸ files ─").see("q cancel");
    assert!(!String::from_utf8_lossy(&terminal.output).contains("38;"));
}

#[test]
fn signals_find_the_terminal_restored() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let place = Place::new();
        let mut terminal = place.hold("--progress tui", USUAL, &[]);
        terminal.see("q cancel").signal(signal).end_with(130);
        assert_eq!(place.products(), [""; 0]);
    }
    let place = Place::new();
    let mut terminal = place.hold("--progress tui", USUAL, &[]);
    let status = terminal.see("q cancel").signal(Signal::ALARM).finish();
    assert_eq!(status.signal(), Some(libc::SIGALRM));
    assert!(terminal.is_restored());
}

#[test]
fn ctrl_c_stops_a_shells_loop() {
    for (progress, sign) in [("tui", "q cancel"), ("plain", "packing")] {
        let place = Place::new();
        let mut command = place.command("bash", "-c");
        let script = format!(
            "for _ in 1 2; do \"$0\" {HELD_PACK} --progress {progress} < pipe; : > went-on; done"
        );
        command.args([&script, HOLZAR]);
        let _pipe = named_pipe(&place);
        let mut terminal = start(command, USUAL, |_| {});
        terminal.see(sign).send("\x03").die_by_ctrl_c();
        assert_eq!(place.products(), ["pipe"]);
    }
}

#[test]
fn ctrl_c_ends_the_browser_and_a_dashboard_that_stays_by_its_signal() {
    let place = Place::new();
    let mut terminal = place.start("pack t --stay", USUAL);
    terminal.see("100").send("\x03").die_by_ctrl_c();
    let mut terminal = place.start("browse t.holz", USUAL);
    terminal.see("q quit").send("\x03").die_by_ctrl_c();
}

#[test]
fn an_ignored_ctrl_c_stays_ignored_on_the_dashboard() {
    let place = Place::new();
    let mut command = place.command("sh", "-c");
    command.arg(format!(
        "trap '' INT; exec \"$0\" {HELD_PACK} --progress tui"
    ));
    let mut terminal = start(command, USUAL, |command| {
        command.arg(HOLZAR).stdin(Stdio::piped());
    });
    terminal
        .see("p pause")
        .send("\x03p")
        .see("paused")
        .send("p");
    terminal.let_go().end_with(0);
    place.run("test held.holz");
}

#[test]
fn names_are_not_hidden_behind_the_dashboard() {
    let place = Place::new();
    let mut terminal = place.hold("-v", USUAL, &[]);
    see_plain_line(&mut terminal);
    assert!(
        !terminal
            .let_go()
            .end_with(0)
            .see("stream")
            .has_escape_codes()
    );
}

#[test]
fn under_nohup_a_paused_job_outlives_its_terminal() {
    let place = Place::new();
    let mut command = place.command("sh", "-c");
    command.arg(format!("trap '' HUP; exec \"$0\" {HELD_PACK} --stay"));
    let mut terminal = start(command, USUAL, |command| {
        command.arg(HOLZAR).stdin(Stdio::piped());
    });
    terminal.see("p pause").send("p").see("paused").hang_up();
    assert_eq!(terminal.let_go().finish().code(), Some(0));
    place.run("test held.holz");
}

#[test]
fn a_terminal_that_takes_no_output_holds_nothing_up() {
    let place = Place::new();
    let mut terminal = place.hold("--progress tui", (900, 400), &[]);
    // From here on nothing is read, and one frame of this size fills the queue.
    terminal.until("the first bytes", |s| s.screen().alternate_screen());
    terminal.send("\x0c").let_go();
    let start = std::time::Instant::now();
    while terminal.child.try_wait().unwrap().is_none() {
        assert!(start.elapsed() < terminal.limit, "the job stalled");
        std::thread::sleep(Duration::from_millis(20));
    }
    assert_eq!(terminal.finish().code(), Some(0));
    place.assert_held_pack_is_whole();
}

#[test]
fn a_line_typed_ahead_is_left_for_the_shell() {
    let place = Place::new();
    let mut command = place.command("sh", "-c");
    let script = format!("read go; \"$0\" {HELD_PACK} < pipe; read next; echo \"got $next\"");
    command.args([&script, HOLZAR]);
    let pipe = named_pipe(&place);
    let mut terminal = start(command, USUAL, |_| {});
    see_plain_line(terminal.send("go\nquit please\n"));
    drop(pipe);
    assert!(
        !terminal
            .end_with(0)
            .see("got quit please")
            .has_escape_codes()
    );
}

#[test]
fn input_that_is_typed_is_not_taken_for_keys() {
    let place = Place::new();
    let mut terminal = place.start(&format!("{HELD_PACK} --stay"), USUAL);
    assert!(
        !terminal
            .send("held back\x04\x04\x04\x04")
            .end_with(0)
            .has_escape_codes()
    );
    place.assert_held_pack_is_whole();
}

/// Makes `pipe` and holds it open, with the input of a held job in it.
fn named_pipe(place: &Place) -> File {
    rustix::fs::mknodat(CWD, place.path("pipe"), FileType::Fifo, Mode::RWXU, 0).unwrap();
    let flags = OFlags::RDWR | OFlags::CLOEXEC;
    let mut pipe = File::from(rustix::fs::open(place.path("pipe"), flags, Mode::empty()).unwrap());
    pipe.write_all(b"held back").unwrap();
    pipe
}

/// An interactive shell, in which the variable `H` names holzar.
fn shell(place: &Place) -> Terminal {
    let command = place.command("bash", "--norc --noprofile --noediting -i");
    let mut terminal = start(command, (120, 30), |command| {
        command.envs([("H", HOLZAR), ("PS1", "ready$ "), ("HISTFILE", "")]);
    });
    terminal.see("ready$");
    terminal
}

/// Checks that the shell has the keys, then lets the job in its background end.
fn finish_in_background(place: &Place, terminal: &mut Terminal, pipe: File) {
    terminal.send("echo quite $((6 * 7))\n").see("quite 42");
    assert!(terminal.is_restored());
    drop(pipe);
    terminal.send("wait $!; echo status $?.\n").see("status 0.");
    place.assert_held_pack_is_whole();
}

#[test]
fn a_background_job_leaves_the_terminal_alone() {
    let place = Place::new();
    let (mut terminal, pipe) = (shell(&place), named_pipe(&place));
    terminal.send(&format!("\"$H\" {HELD_PACK} --stay < pipe &\n"));
    terminal.until("the job read its input", |_| {
        rustix::io::ioctl_fionread(&pipe) == Ok(0)
    });
    finish_in_background(&place, &mut terminal, pipe);
    assert!(!terminal.has_escape_codes());
}

#[test]
fn ctrl_z_gives_the_terminal_back_for_fg_or_bg() {
    let place = Place::new();
    let (mut terminal, pipe) = (shell(&place), named_pipe(&place));
    terminal.send(&format!("\"$H\" {HELD_PACK} --stay < pipe\n"));
    terminal.see("q cancel").send("\x1a").see("Stopped");
    assert!(terminal.is_restored());
    terminal.send("fg\n").see("q cancel");
    terminal.send("p").see("paused").send("\x1a");
    terminal.until("the shell", |s| s.text().matches("Stopped").count() == 2);
    terminal.send("bg\n");
    finish_in_background(&place, &mut terminal, pipe);
}
