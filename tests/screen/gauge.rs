//! The figure behind the gauge, read on the job's own thread so that no test has to race it.

use std::sync::{Mutex, OnceLock};

use holzar::{Control, Output, PackOptions};

use super::*;

#[test]
fn it_moves_in_small_steps_within_one_file_and_one_block() {
    static CONTROL: OnceLock<Control> = OnceLock::new();
    static SEEN: Mutex<Vec<f64>> = Mutex::new(Vec::new());
    let control = CONTROL.get_or_init(|| {
        Control::with_listener(|_| {
            let fraction = CONTROL.wait().progress().fraction;
            SEEN.lock().unwrap().extend(fraction);
        })
    });
    control.report_files(true);
    let place = Place::new();
    // Words, since a filter would make numbers too short for many steps, and a run of literals is written at its end.
    let words = [
        "rank ", "of ", "prefix ", "tells ", "where ", "source ", "lies ",
    ];
    let picks = noise(320_000).into_iter();
    let text =
        Vec::from_iter(picks.flat_map(|byte| words[usize::from(byte) % words.len()].bytes()));
    place.write(b"long", &text);
    let (output, options) = (Output::File(place.path("a.holz")), PackOptions::default());
    let summary = holzar::pack(&[place.path("long")], output, &options, control).unwrap();

    assert_eq!(
        (summary.blocks, control.progress().fraction),
        (1, Some(1.0))
    );
    let seen = SEEN.lock().unwrap();
    let is_small = |pair: &[f64]| (0.0..0.15).contains(&(pair[1] - pair[0]));
    assert!(seen.windows(2).all(is_small), "{seen:?}");
    // The first report comes after the sort, once the file has proved long.
    assert!(
        seen[0] < 0.5 && (0.9..1.0).contains(&seen[seen.len() - 1]),
        "{seen:?}"
    );
}
