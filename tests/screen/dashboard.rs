//! Key journeys through the dashboard, and the truth of its figures.

use std::fs::{self, File};
use std::io::Read;
use std::process::Stdio;

use super::*;

/// The figures in a file's row of the table: size, entropy, coded size and ratio.
fn figures(terminal: &mut Terminal, path: &str) -> Vec<String> {
    terminal.until("a whole row", |s| s.row_from(path).ends_with('│'));
    let row = terminal.row_from(path);
    let words = row.split_whitespace().skip(1).take(4);
    words.map(str::to_owned).collect()
}

#[test]
fn it_opens_by_itself_and_leaves_a_summary() {
    let place = Place::new();
    let mut terminal = place.hold("", USUAL, &[]);
    terminal.see("ratio against entropy").see("q cancel");
    assert!(terminal.screen().alternate_screen());
    assert!(!terminal.text().contains("100.0%"));
    terminal.let_go().end_with(0).see("held.holz");
    assert!(!terminal.text().contains("entropy"));
    place.assert_held_pack_is_whole();
}

#[test]
fn q_and_ctrl_c_cancel_and_leave_nothing() {
    for keys in ["q", "\x03", "pq", "/typing\x03", "?\x03"] {
        let place = Place::new();
        let mut terminal = place.hold("--progress tui", USUAL, &[]);
        terminal.see("q cancel").send(keys);
        match keys.ends_with('q') {
            true => terminal.end_with(130),
            false => terminal.die_by_ctrl_c(),
        };
        assert_eq!(place.products(), [""; 0], "after {keys:?}");
    }
}

#[test]
fn a_paused_job_goes_on_when_resumed() {
    let place = Place::new();
    let mut terminal = place.hold("--progress tui", USUAL, &[]);
    terminal.see("p pause").send("p").see("paused").let_go();
    terminal.send("?").see("any key closes");
    assert!(!place.path("held.holz").exists());
    terminal.send(" p").end_with(0);
    place.assert_held_pack_is_whole();
}

#[test]
fn max_shows_the_files_and_packs_what_it_does_unwatched() {
    let place = Place::new();
    let mut terminal = place.start("pack t --max --stay -o seen.holz", WIDE);
    terminal.see("100.0%");
    assert!(figures(&mut terminal, "t/notes.txt")[3].ends_with('×'));
    terminal.send("q").end_with(0);
    place.run("pack t --max");
    let [seen, unwatched] = ["seen.holz", "t.holz"].map(|name| fs::read(place.path(name)).unwrap());
    assert!(seen == unwatched);
}

#[test]
fn stay_sorts_filters_and_resizes() {
    let place = Place::new();
    let mut terminal = place.start("pack t --stay", WIDE);
    terminal.see("100.0%").see("t/img/noise.png  1/4");
    terminal.send("\x1b[B").see("2/4");
    terminal.send("l").see("▾ratio").see("t/notes.txt  1/4");
    terminal.send("/SRC").see("no file matches");
    terminal.send("\x15src\r").see("files with src").see("1/2");
    terminal.send("\x1b").see("/4");
    terminal.resize((50, 14)).see("▸ files").send("\t");
    terminal.see("▸ ratio against entropy");
    terminal.resize((1, 1)).resize((0, 0)).resize(USUAL);
    terminal.see("workers").send("q").end_with(0).see("t.holz");
}

#[test]
fn entropy_agrees_with_analyze_at_every_order() {
    let place = Place::new();
    let analysis = place.run("analyze t/src/main.rs --json");
    let analysis: serde_json::Value = serde_json::from_str(&analysis).unwrap();
    let mut terminal = place.start("pack t/src/main.rs -o one.holz --stay", WIDE);
    terminal.see("100.0%");
    for order in [1, 0, 2, 3, 4] {
        let expected = format!(" {:.2} ", analysis["h"][order].as_f64().unwrap());
        terminal
            .send(&order.to_string())
            .see(&format!("8/H{order}"));
        terminal.until(&expected, |s| s.row_from("● main.rs").contains(&expected));
    }
}

#[test]
fn the_table_tells_noise_from_repeats_and_duplicates() {
    let place = Place::new();
    place.write(b"t/large.bin", &noise(30_000)[28_976..].repeat(1100));
    let mut terminal = place.start("pack t -1 --stay", WIDE);
    terminal.see("100.0%").see("1/5");
    let noise = figures(&mut terminal, "t/img/noise.png");
    assert_eq!([&noise[0], &noise[2]], ["20K", "20K"]);
    assert_eq!(figures(&mut terminal, "t/notes.txt")[1], "0.00");
    assert!(figures(&mut terminal, "t/large.bin")[1].starts_with('~'));
    let mut twins = ["t/src/main.rs", "t/src/same.rs"].map(|path| figures(&mut terminal, path));
    twins.sort();
    assert_eq!(twins[0][2..], ["0", "dup"]);
    assert!(twins[1][3].ends_with('×'));
}

#[test]
fn unpack_and_test_get_the_frame_and_warnings_outlast_it() {
    let place = Place::new();
    place.run("pack t");
    let mut terminal = place.start("test t.holz --stay", USUAL);
    terminal
        .see("holzar test t.holz")
        .see("100.0%")
        .see("noise.png");
    terminal.send("q").end_with(0);

    place.write(b"out/t/notes.txt", b"mine");
    let mut terminal = place.start("unpack t.holz -C out --stay", USUAL);
    terminal.see("100.0%").see("1 warning").see("t/notes.txt: ");
    terminal.send("q").end_with(3).see("holzar: t/notes.txt: ");
}

#[test]
fn an_empty_tree_completes() {
    let place = Place::new();
    fs::create_dir(place.path("void")).unwrap();
    let mut terminal = place.start("pack void --stay", USUAL);
    terminal.see("100.0%").see("no file holds data");
    terminal.send("jl\tjl\tj\te").send("q").end_with(0);
}

#[test]
fn awkward_names_are_escaped_and_cut() {
    let place = Place::new();
    place.write(b"t/a\nb\x1b]0;owned\x07\xff", b"one");
    place.write("t/c\u{202e}d\u{9b}".as_bytes(), b"two");
    place.write(format!("t/{}.md", "語".repeat(80)).as_bytes(), b"three");
    for command in ["pack t --stay", "browse t.holz"] {
        let mut terminal = place.start(command, (200, 45));
        terminal
            .see(r"a\nb\x1b]0;owned\x07\xff")
            .see(r"c\u{202e}d\u{9b}");
        terminal.see("語語…").resize((41, 20)).see("語語…");
        terminal.send("q").end_with(0);
        let output = str::from_utf8(&terminal.output).unwrap();
        assert!(!output.contains(['\u{202e}', '\u{9b}', '\x07']));
    }
}

#[test]
fn standard_output_holds_only_the_archive_and_the_gauge_waits_for_it() {
    let place = Place::new();
    place.write(b"t/more than a pipe holds", &noise(3 << 20));
    let command = place.command(HOLZAR, "pack t -1 -o - --progress tui");
    let mut terminal = start(command, USUAL, |command| {
        command.stdout(Stdio::piped());
    });
    terminal.see("1/5");
    assert!(!terminal.text().contains("100.0%"));
    let (mut archive, mut pipe) = (Vec::new(), terminal.child.stdout.take().unwrap());
    pipe.read_to_end(&mut archive).unwrap();
    terminal.end_with(0);
    place.run("pack t -1");
    assert!(archive == fs::read(place.path("t.holz")).unwrap());
}

#[test]
fn a_log_gets_plain_lines_whatever_is_asked_for() {
    let place = Place::new();
    let command = place.command(HOLZAR, &format!("{HELD_PACK} --progress tui --stay"));
    let mut terminal = start(command, USUAL, |command| {
        let log = File::create(place.path("log")).unwrap();
        command.stdin(Stdio::piped()).stderr(log);
    });
    let log = || fs::read_to_string(place.path("log")).unwrap();
    terminal.until("a line", |_| log().contains('\n'));
    terminal.let_go().end_with(0);
    assert!(log().contains("held.holz") && !log().contains(['\x1b', '\r']));
    assert_eq!(terminal.output, b"");
}
