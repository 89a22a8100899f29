//! Key journeys through `holzar browse`.

use super::*;

fn packed() -> Place {
    let place = Place::new();
    std::os::unix::fs::symlink("notes.txt", place.path("t/link")).unwrap();
    place.run("pack t");
    place
}

#[test]
fn the_largest_comes_first_and_files_can_be_previewed() {
    let place = packed();
    let mut terminal = place.start("browse t.holz", WIDE);
    terminal.see("ratio against entropy").see("4 files");
    assert!(terminal.text().lines().nth(3).unwrap().contains("▸ img/"));
    terminal
        .send("ll")
        .see("00000  ")
        .send("hhj\r")
        .see("▸ t/src/");
    terminal.send("\r").see("1 let x0 = 0;");
    terminal.send("G").see("900 let x899 = 808201;");
    terminal.send("h/link\r\r").see("a link to notes.txt");
    terminal.send("q").end_with(0);
    assert_eq!(terminal.text().trim(), "");
}

#[test]
fn marked_entries_are_extracted_and_nothing_is_overwritten() {
    let place = packed();
    place.write(b"out/t/src/same.rs", b"mine");
    let mut terminal = place.start("browse t.holz", USUAL);
    terminal.see("q quit").send("j /notes\r ").see("3 marked");
    terminal
        .send("xout\r")
        .see("extracted 2 files")
        .see("1 left out");
    terminal
        .send("q")
        .end_with(0)
        .see("holzar: t/src/same.rs: ");
    let read = |name: &str| fs::read(place.path(name)).unwrap();
    assert_eq!(read("out/t/src/main.rs"), read("t/src/main.rs"));
    assert_eq!(read("out/t/notes.txt"), read("t/notes.txt"));
    assert_eq!(read("out/t/src/same.rs"), b"mine");
    assert!(!place.path("out/t/img").exists());
}

#[test]
fn quitting_lets_an_extraction_finish() {
    let place = packed();
    let mut terminal = place.start("browse t.holz", USUAL);
    terminal.see("q quit").send("xout\rq").end_with(0);
    assert_eq!(
        fs::read(place.path("out/t/img/noise.png")).unwrap(),
        noise(20_000)
    );
}

#[test]
fn a_damaged_block_matters_only_to_a_preview() {
    let place = packed();
    let mut archive = fs::read(place.path("t.holz")).unwrap();
    let middle = archive.len() / 2;
    archive[middle] ^= 1;
    place.write(b"t.holz", &archive);
    let mut terminal = place.start("browse t.holz", WIDE);
    terminal.see("▸ img/").see("q quit");
    assert!(!terminal.text().contains("damaged"));
    terminal.send("ll").see("damaged").send("q").end_with(0);
}

#[test]
fn a_preview_that_took_a_repair_says_so() {
    let place = packed();
    place.run("protect t.holz --recovery 5");
    let mut archive = fs::read(place.path("t.holz")).unwrap();
    let middle = archive.len() / 2;
    archive[middle] ^= 1;
    place.write(b"t.holz", &archive);
    let mut terminal = place.start("browse t.holz", WIDE);
    terminal.see("▸ img/").send("ll").see("00000  ");
    terminal.see("repaired in memory").send("q").end_with(0);
    terminal.see("holzar: the archive is damaged");
}

#[test]
fn an_interrupt_or_a_lost_terminal_ends_it() {
    let place = packed();
    let mut terminal = place.start("browse t.holz", USUAL);
    terminal.see("q quit").signal(Signal::TERM).end_with(130);
    let mut terminal = place.start("browse t.holz", USUAL);
    terminal.see("q quit").hang_up();
    assert!(!terminal.finish().success());
}

#[test]
fn without_a_terminal_it_prints_what_is_big() {
    let printed = packed().run("browse t.holz");
    let paths = printed.lines().filter_map(|line| line.rsplit(' ').next());
    let paths: Vec<_> = paths.take(5).collect();
    assert_eq!(paths, ["path", "t/", "t/img/", "t/img/noise.png", "t/src/"]);
}

#[test]
fn a_cut_archive_is_shown_with_its_warning() {
    let place = packed();
    let archive = fs::read(place.path("t.holz")).unwrap();
    place.write(b"t.holz", &archive[..archive.len() - 100]);
    let printed = place.command(HOLZAR, "browse t.holz").output().unwrap();
    assert_eq!(printed.status.code(), Some(3));
    let warning = str::from_utf8(&printed.stderr).unwrap().lines().next();
    let mut terminal = place.start("browse t.holz", WIDE);
    terminal
        .see("▸ img/")
        .send("q")
        .end_with(0)
        .see(warning.unwrap());
}

#[test]
fn brackets_step_between_snapshots_and_keep_the_place() {
    let place = Place::new();
    place.run("add t.holz t --label first");
    place.write(b"t/notes.txt", b"revised");
    let mut terminal = place.start("add t.holz t --stay", WIDE);
    terminal.see("100.0%").see("ratio against entropy");
    terminal.send("q").end_with(0).see("snapshot 2");
    let mut terminal = place.start("browse t.holz", WIDE);
    terminal.see("snapshot 2").send("/notes\r\r").see("revised");
    terminal.send("[").see("snapshot 1 (first)").see("abcdabcd");
    terminal.send("[").see("this is the oldest snapshot");
    terminal.send("]").see("revised").send("q").end_with(0);
}
