//! Whole screens and key journeys, without a terminal or a job.

use std::time::Duration;

use holzar::{Activity, Progress, Stage, Worker};

use super::state::{Dashboard, Request};
use super::view;
use crate::console::job::Verb;
use crate::tui::testing::*;

/// A dashboard for tests, of a job on `files` files that has run for 12 seconds and is two fifths done.
fn midway(verb: Verb, files: u64) -> Dashboard {
    let mut dashboard = Dashboard::new(verb, "t.holz");
    dashboard.has_sources = verb == Verb::Pack;
    for (id, file) in (0..).zip(sample_files(files)) {
        dashboard.table.add(id, file);
    }
    let mut progress = Progress::default();
    progress.stage = Stage::Working;
    (progress.total_bytes, progress.total_files) = (Some(120 << 20), Some(files * 2));
    (progress.files, progress.fraction) = (files, Some(0.4129));
    (progress.plain_bytes, progress.coded_bytes) = (40 << 20, 9 << 20);
    let stats = &mut progress.stats;
    let tallies = [
        (&mut stats.literal, 60, 60),
        (&mut stats.holz, 25, 520),
        (&mut stats.distance, 20, 310),
        (&mut stats.repeat, 9, 110),
    ];
    for (tally, count, bytes) in tallies {
        (tally.count, tally.bytes) = (count, bytes);
    }
    progress.workers = vec![Worker::default(); 3];
    let shifts = [(Activity::Parsing, 2, 0.62), (Activity::Sorting, 3, 0.08)];
    for (worker, (activity, block, done)) in progress.workers.iter_mut().zip(shifts) {
        (worker.activity, worker.block, worker.done) = (activity, block, done);
        worker.block_len = 32 << 20;
    }
    for step in 1..=48 {
        progress.elapsed = Duration::from_millis(250 * step);
        progress.bytes += (600 + step * 37 % 900) << 10;
        dashboard.observe(progress.clone(), false, 0);
    }
    dashboard
}

fn press(dashboard: &mut Dashboard, text: &str) -> Vec<Request> {
    keys(text).filter_map(|key| dashboard.key(key)).collect()
}

fn screen(dashboard: &mut Dashboard) -> String {
    shot((80, 24), FULL, |canvas| view::draw(dashboard, canvas))
}

fn selected(dashboard: &Dashboard) -> &[u8] {
    &dashboard.table.selected().unwrap().path
}

#[test]
fn packing_at_three_sizes() {
    for size in SIZES {
        let mut dashboard = midway(Verb::Pack, 900);
        let screen = shot(size, FULL, |canvas| view::draw(&mut dashboard, canvas));
        insta::assert_snapshot!(format!("pack_{}x{}", size.0, size.1), screen);
    }
}

#[test]
fn unpacking_with_a_warning_in_ascii() {
    let mut dashboard = midway(Verb::Unpack, 60);
    dashboard.warnings.push("t/a: exists already".to_owned());
    let screen = shot((80, 24), BARE, |canvas| view::draw(&mut dashboard, canvas));
    insta::assert_snapshot!("unpack_ascii", screen);
}

#[test]
fn the_help_fits_and_swallows_the_key_that_closes_it() {
    let mut dashboard = midway(Verb::Pack, 6);
    press(&mut dashboard, "?");
    insta::assert_snapshot!("help", screen(&mut dashboard));
    assert_eq!(press(&mut dashboard, "q"), []);
    assert_eq!(
        press(&mut dashboard, "pq"),
        [Request::Pause, Request::Cancel]
    );
}

#[test]
fn a_hundred_thousand_files_show_as_density() {
    let mut dashboard = midway(Verb::Pack, 100_000);
    press(&mut dashboard, "\tz");
    insta::assert_snapshot!("density", screen(&mut dashboard));
}

#[test]
fn every_pane_draws_awkward_names_at_any_size() {
    let mut dashboard = midway(Verb::Pack, 5);
    for (id, name) in (10..).zip(AWKWARD) {
        dashboard.table.add(id, file(name, u64::MAX, id << 40, 8.0));
        dashboard.warnings.push(holzar::escape(name).into_owned());
    }
    for journey in ["j", "\t", "\t", "\t", "?", " /日"] {
        press(&mut dashboard, journey);
        draw_at_all_sizes(|canvas| view::draw(&mut dashboard, canvas));
    }
    press(&mut dashboard, "\x1bzg");
    assert!(screen(&mut dashboard).contains(r"t/line\nbreak\x1b[2J\xff.txt"));
}

#[test]
fn a_recompressed_file_is_marked() {
    let (mut dashboard, mut jar) = (midway(Verb::Pack, 0), file(b"a.jar", 9000, 3000, 7.9));
    jar.transform = Some("deflate");
    dashboard.table.add(0, jar);
    dashboard.table.add(1, file(b"b.jar", 900, 900, 7.9));
    dashboard.observe(Progress::default(), false, 0);
    let screen = shot((160, 40), FULL, |canvas| view::draw(&mut dashboard, canvas));
    assert_jar_is_tagged(&screen, "deflate");
}

#[test]
fn traffic_shows_on_a_narrow_screen() {
    let mut dashboard = midway(Verb::Add, 60);
    let traffic = dashboard.progress.traffic.insert(Default::default());
    (traffic.sent, traffic.fetched, traffic.retries) = (9 << 20, 2 << 10, 3);
    let screen = screen(&mut dashboard);
    let figures = ["M sent", "K fetched", "3 retries"];
    assert!(figures.iter().all(|it| screen.contains(it)), "{screen}");
}

#[test]
fn the_gauge_is_full_only_when_the_job_is_done() {
    let mut dashboard = Dashboard::new(Verb::Pack, "empty.holz");
    draw_at_all_sizes(|canvas| view::draw(&mut dashboard, canvas));
    let mut progress = Progress::default();
    (progress.total_bytes, progress.fraction) = (Some(0), Some(0.99999));
    dashboard.observe(progress.clone(), false, 0);
    assert!(screen(&mut dashboard).contains("99.9%"));
    (progress.stage, progress.fraction) = (Stage::Done, Some(1.0));
    dashboard.observe(progress, false, 0);
    assert!(screen(&mut dashboard).contains("100.0%"));
    assert_eq!(press(&mut dashboard, "pq"), [Request::Close]);
}

#[test]
fn the_gauge_of_a_stream_sweeps_and_counts_bytes() {
    let mut dashboard = Dashboard::new(Verb::Pack, "stream.holz");
    let gauges = [0, 4, 8].map(|second| {
        let mut progress = Progress::default();
        (progress.elapsed, progress.bytes) = (Duration::from_secs(second), 5 << 20);
        dashboard.observe(progress, false, 0);
        screen(&mut dashboard).lines().nth(1).unwrap().to_owned()
    });
    assert!(gauges[0].starts_with(" ━") && gauges[0].ends_with("· 5.00 MiB"));
    assert!(gauges[1].starts_with(" ·") && gauges[1].ends_with("━ 5.00 MiB"));
    assert_eq!(gauges[2], gauges[0]);
}

#[test]
fn each_column_sorts_both_ways() {
    let mut dashboard = midway(Verb::Pack, 0);
    dashboard.table.add(0, file(b"b", 900, 30, 2.0));
    dashboard.table.add(1, file(b"a", 100, 50, 3.0));
    dashboard.table.add(2, file(b"c", 500, 0, 5.0));
    let steps = [
        ("g", "abc"),
        ("l", "bac"),
        ("r", "abc"),
        ("s", "abc"),
        ("r", "cba"),
        ("l", "bca"),
        ("l", "cab"),
        ("r", "bac"),
    ];
    for (keys, expected) in steps {
        press(&mut dashboard, keys);
        let names: Vec<u8> = (0..3)
            .map(|row| dashboard.table.row(row).unwrap().path[0])
            .collect();
        assert_eq!(names, expected.as_bytes(), "after {keys}");
    }
}

#[test]
fn the_selection_stays_on_its_file_while_others_arrive() {
    let mut dashboard = midway(Verb::Pack, 50);
    press(&mut dashboard, "jjj");
    let chosen = selected(&dashboard).to_vec();
    dashboard.table.add(99, file(b"big", 1 << 40, 1 << 39, 4.0));
    dashboard.table.arrange();
    dashboard.table.known(99).unwrap().coded_bits = 8 << 38;
    dashboard.table.arrange();
    assert_eq!(selected(&dashboard), chosen);
    assert_eq!(dashboard.table.cursor.row, 4);
    assert_eq!(dashboard.table.row(0).unwrap().coded(), 1 << 38);
}

#[test]
fn typing_a_filter_gives_no_commands_but_ctrl_c() {
    let mut dashboard = midway(Verb::Pack, 30);
    assert_eq!(press(&mut dashboard, "/.pq\x08ng\n"), []);
    assert_eq!(dashboard.table.passing().len(), 10);
    press(&mut dashboard, "\x1b");
    assert_eq!(dashboard.table.passing().len(), 30);
    assert_eq!(press(&mut dashboard, "/\x03"), [Request::Cancel]);
}

#[test]
fn arrows_in_the_plot_walk_from_file_to_file() {
    let mut dashboard = midway(Verb::Pack, 0);
    dashboard.table.add(0, file(b"start", 900, 450, 3.0));
    dashboard.table.add(1, file(b"right", 200, 100, 6.0));
    dashboard.table.add(2, file(b"above", 700, 100, 6.0));
    for (keys, expected) in [("\tl", "right"), ("k", "above"), ("k", "above")] {
        press(&mut dashboard, keys);
        assert_eq!(selected(&dashboard), expected.as_bytes());
    }
}

#[test]
fn other_orders_are_offered_only_where_the_files_are_at_hand() {
    let (mut pack, mut test) = (midway(Verb::Pack, 9), midway(Verb::Test, 9));
    press(&mut pack, "eeee");
    press(&mut test, "3");
    assert_eq!((pack.table.order(), test.table.order()), (0, 1));
    assert!(screen(&mut test).contains("keeps only H1"));
}

#[test]
fn the_title_says_what_is_being_done() {
    assert!(screen(&mut midway(Verb::Prune, 9)).contains(" pruning "));
}
