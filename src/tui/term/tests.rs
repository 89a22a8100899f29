//! What the real binary cannot be made to show: a panic, and the pace under a given load.

#[path = "../../../tests/pty.rs"]
#[allow(dead_code, reason = "the tests of the binary use the rest")]
mod pty;

use std::process::Command;

use super::*;

/// The environment variable that tells a test it is the child process, run in a pseudo-terminal.
const SUBJECT: &str = "HOLZAR_TEST_SUBJECT";

struct Faulty;

impl Screen for Faulty {
    fn advance(&mut self, _: bool) -> Pace {
        Pace::Still
    }

    fn key(&mut self, _: Key) {
        panic!("a deliberate fault");
    }

    fn draw(&mut self, canvas: &mut Canvas<'_>) {
        canvas.centre(canvas.area(), "all is well");
    }
}

#[test]
fn a_panic_restores_the_terminal_and_ends_only_the_screen() {
    if std::env::var_os(SUBJECT).is_some() {
        let terminal = Terminal::open(io::stderr()).unwrap();
        return assert!(terminal.show(&mut Faulty, OpenPolicy::AT_ONCE).is_err());
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["a_panic_restores_the_terminal", "--nocapture"]);
    command.env(SUBJECT, "1").env("RUST_BACKTRACE", "0");
    let mut terminal = pty::Terminal::start(command, (80, 24), |_| {});
    assert!(terminal.see("all is well").send("x").finish().success());
    assert!(terminal.is_restored() && terminal.text().contains("a deliberate fault"));
}

#[test]
fn dear_frames_and_starved_jobs_slow_the_pace() {
    let gap = |cost, busy| {
        let [cost, busy, elapsed] = [cost, busy, 10_000].map(Duration::from_millis);
        (frame_gap(cost, busy, elapsed).as_secs_f32() * 10.0).round() / 10.0
    };
    assert_eq!(
        [gap(1, 10_000), gap(3, 80_000), gap(99, 10_000)],
        [0.1, 0.2, 1.0]
    );
    assert_eq!([gap(3, 5_000), gap(1, 0)], [0.4, 0.3]);
}
