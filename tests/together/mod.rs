//! All features together, against a plain model: a seed's random steps, and after each, every snapshot restores.
//!
//! A seed fixes the setting and the steps. Keys, a set's names and the order of threads are not seeded, so a kill or a
//! damaged byte may land a little differently each time.

mod checks;
mod damage;
mod machine;
mod model;
mod nights;
mod steps;
mod tree;
mod world;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use self::world::{Tally, World};
use crate::dice::Dice;

/// The steps of one seed.
const STEPS: u64 = 30;

/// Takes the steps of `seed`, and counts them in `tally`. Prints them if one goes wrong.
fn holds(seed: u64, tally: &mut Tally) -> bool {
    let mut world = World::new(seed);
    let verdict = catch_unwind(AssertUnwindSafe(|| {
        (1..=STEPS).try_for_each(|step| {
            // How a mishap ends then changes no later step's numbers.
            world.dice = Dice(seed << 32 | step << 20);
            world.step()
        })
    }));
    let setting = &world.setting;
    let features = [
        ("keys", setting.is_encrypted),
        ("signatures", setting.is_signed),
        ("transforms", setting.has_transforms),
    ];
    let used = features.iter().filter(|it| it.1);
    let used = String::from_iter(used.map(|it| format!(", {}", it.0)));
    world.count(format!("seeds on {:?}{used}", setting.form));
    for (what, count) in std::mem::take(&mut world.tally) {
        *tally.entry(what).or_default() += count;
    }
    let Err(wrong) = verdict.unwrap_or(Err("a panic".to_owned())) else {
        return true;
    };
    let steps = world.machine.log.borrow().join("\n  ");
    println!(
        "seed {seed}, {:?}\n  {steps}\nseed {seed} fails: {wrong}",
        world.setting
    );
    println!(
        "to run it again: HOLZAR_TEST_SEED={seed} HOLZAR_TEST_SECONDS=0 cargo test --test main -- --ignored together::\n"
    );
    false
}

fn assert_all_hold(seeds: impl Iterator<Item = u64>) {
    let (mut tally, mut count) = (Tally::new(), 0);
    let failed = Vec::from_iter(
        seeds
            .inspect(|_| count += 1)
            .filter(|&seed| !holds(seed, &mut tally)),
    );
    tally
        .iter()
        .for_each(|(what, count)| println!("{count:8} {what}"));
    println!("{count:8} seeds in all, of which {} failed", failed.len());
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}

#[test]
fn every_snapshot_restores_after_each_step() {
    assert_all_hold([4, 3, 23].into_iter());
}

#[test]
#[ignore = "takes an hour"]
fn seed_after_seed() {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|it| it.parse::<u64>().expect(name))
    };
    let first = number("HOLZAR_TEST_SEED").unwrap_or(0);
    let end = Instant::now() + Duration::from_secs(number("HOLZAR_TEST_SECONDS").unwrap_or(3600));
    assert_all_hold((first..).take_while(|&seed| seed == first || Instant::now() < end));
}
