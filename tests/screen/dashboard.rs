//! Key journeys through the dashboard, and the truth of its figures.

use std::fs::{self, File};
use std::io::Read;
use std::process::Stdio;

use super::*;

/// The figures in a file's row of the table: size, entropy, coded size and ratio.
fn figures(session: &mut Session, path: &str) -> Vec<String> {
    session.until("a whole row", |s| s.row_from(path).ends_with('│'));
    let row = session.row_from(path);
    let words = row.split_whitespace().skip(1).take(4);
    words.map(str::to_owned).collect()
}

#[test]
fn it_opens_by_itself_and_leaves_a_summary() {
    let place = Place::new();
    let mut session = place.hold("", USUAL, &[]);
    session.see("ratio against entropy").see("q cancel");
    assert!(session.screen().alternate_screen());
    assert!(!session.text().contains("100.0%"));
    session.let_go().end_with(0).see("held.holz");
    assert!(!session.text().contains("entropy"));
    place.assert_held_pack_is_whole();
}

#[test]
fn q_and_ctrl_c_cancel_and_leave_nothing() {
    for keys in ["q", "\x03", "pq", "/typing\x03", "?\x03"] {
        let place = Place::new();
        let mut session = place.hold("--progress tui", USUAL, &[]);
        session.see("q cancel").send(keys);
        match keys.ends_with('q') {
            true => session.end_with(130),
            false => session.die_by_ctrl_c(),
        };
        assert_eq!(place.products(), [""; 0], "after {keys:?}");
    }
}

#[test]
fn a_paused_job_goes_on_when_resumed() {
    let place = Place::new();
    let mut session = place.hold("--progress tui", USUAL, &[]);
    session.see("p pause").send("p").see("paused").let_go();
    session.send("?").see("any key closes");
    assert!(!place.path("held.holz").exists());
    session.send(" p").end_with(0);
    place.assert_held_pack_is_whole();
}

#[test]
fn max_shows_the_files_and_packs_what_it_does_unwatched() {
    let place = Place::new();
    let mut session = place.start("pack t --max --stay -o seen.holz", WIDE);
    session.see("100.0%");
    assert!(figures(&mut session, "t/notes.txt")[3].ends_with('×'));
    session.send("q").end_with(0);
    place.run("pack t --max");
    let [seen, unwatched] = ["seen.holz", "t.holz"].map(|name| fs::read(place.path(name)).unwrap());
    assert!(seen == unwatched);
}

#[test]
fn stay_sorts_filters_and_resizes() {
    let place = Place::new();
    let mut session = place.start("pack t --stay", WIDE);
    session.see("100.0%").see("t/img/noise.png  1/4");
    session.send("\x1b[B").see("2/4");
    session.send("l").see("▾ratio").see("t/notes.txt  1/4");
    session.send("/SRC").see("no file matches");
    session.send("\x15src\r").see("files with src").see("1/2");
    session.send("\x1b").see("/4");
    session.resize((50, 14)).see("▸ files").send("\t");
    session.see("▸ ratio against entropy");
    session.resize((1, 1)).resize((0, 0)).resize(USUAL);
    session.see("workers").send("q").end_with(0).see("t.holz");
}

#[test]
fn entropy_agrees_with_analyze_at_every_order() {
    let place = Place::new();
    let analysis = place.run("analyze t/src/main.rs --json");
    let analysis: serde_json::Value = serde_json::from_str(&analysis).unwrap();
    let mut session = place.start("pack t/src/main.rs -o one.holz --stay", WIDE);
    session.see("100.0%");
    for order in [1, 0, 2, 3, 4] {
        let expected = format!(" {:.2} ", analysis["h"][order].as_f64().unwrap());
        session.send(&order.to_string()).see(&format!("8/H{order}"));
        session.until(&expected, |s| s.row_from("● main.rs").contains(&expected));
    }
}

#[test]
fn the_table_tells_noise_from_repeats_and_duplicates() {
    let place = Place::new();
    place.write(b"t/large.bin", &noise(30_000)[28_976..].repeat(1100));
    let mut session = place.start("pack t -1 --stay", WIDE);
    session.see("100.0%").see("1/5");
    let noise = figures(&mut session, "t/img/noise.png");
    assert_eq!([&noise[0], &noise[2]], ["20K", "20K"]);
    assert_eq!(figures(&mut session, "t/notes.txt")[1], "0.00");
    assert!(figures(&mut session, "t/large.bin")[1].starts_with('~'));
    let mut twins = ["t/src/main.rs", "t/src/same.rs"].map(|path| figures(&mut session, path));
    twins.sort();
    assert_eq!(twins[0][2..], ["0", "dup"]);
    assert!(twins[1][3].ends_with('×'));
}

#[test]
fn unpack_and_test_get_the_frame_and_warnings_outlast_it() {
    let place = Place::new();
    place.run("pack t");
    let mut session = place.start("test t.holz --stay", USUAL);
    session
        .see("holzar test t.holz")
        .see("100.0%")
        .see("noise.png");
    session.send("q").end_with(0);

    place.write(b"out/t/notes.txt", b"mine");
    let mut session = place.start("unpack t.holz -C out --stay", USUAL);
    session.see("100.0%").see("1 warning").see("t/notes.txt: ");
    session.send("q").end_with(3).see("holzar: t/notes.txt: ");
}

#[test]
fn an_empty_tree_completes() {
    let place = Place::new();
    fs::create_dir(place.path("void")).unwrap();
    let mut session = place.start("pack void --stay", USUAL);
    session.see("100.0%").see("no file holds data");
    session.send("jl\tjl\tj\te").send("q").end_with(0);
}

#[test]
fn awkward_names_are_escaped_and_cut() {
    let place = Place::new();
    place.write(b"t/a\nb\x1b]0;owned\x07\xff", b"one");
    place.write("t/c\u{202e}d\u{9b}".as_bytes(), b"two");
    place.write(format!("t/{}.md", "語".repeat(80)).as_bytes(), b"three");
    for command in ["pack t --stay", "browse t.holz"] {
        let mut session = place.start(command, (200, 45));
        session
            .see(r"a\nb\x1b]0;owned\x07\xff")
            .see(r"c\u{202e}d\u{9b}");
        session.see("語語…").resize((41, 20)).see("語語…");
        session.send("q").end_with(0);
        let output = str::from_utf8(&session.output).unwrap();
        assert!(!output.contains(['\u{202e}', '\u{9b}', '\x07']));
    }
}

#[test]
fn standard_output_holds_only_the_archive_and_the_gauge_waits_for_it() {
    let place = Place::new();
    place.write(b"t/more than a pipe holds", &noise(3 << 20));
    let command = place.command(HOLZAR, "pack t -1 -o - --progress tui");
    let mut session = start(command, USUAL, |command| {
        command.stdout(Stdio::piped());
    });
    session.see("1/5");
    assert!(!session.text().contains("100.0%"));
    let (mut archive, mut pipe) = (Vec::new(), session.child.stdout.take().unwrap());
    pipe.read_to_end(&mut archive).unwrap();
    session.end_with(0);
    place.run("pack t -1");
    assert!(archive == fs::read(place.path("t.holz")).unwrap());
}

#[test]
fn a_log_gets_plain_lines_whatever_is_asked_for() {
    let place = Place::new();
    let command = place.command(HOLZAR, &format!("{HELD_PACK} --progress tui --stay"));
    let mut session = start(command, USUAL, |command| {
        let log = File::create(place.path("log")).unwrap();
        command.stdin(Stdio::piped()).stderr(log);
    });
    let log = || fs::read_to_string(place.path("log")).unwrap();
    session.until("a line", |_| log().contains('\n'));
    session.let_go().end_with(0);
    assert!(log().contains("held.holz") && !log().contains(['\x1b', '\r']));
    assert_eq!(session.output, b"");
}
