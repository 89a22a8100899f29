//! Snapshots: adding, reading and pruning them, and what may go wrong meanwhile.

mod commands;
mod comparing;
mod copying;
mod costs;
mod coverage;
mod cut;
mod damage;
mod deleting;
mod features;
mod finding;
mod guards;
mod like_restic;
mod pruning;
mod retention;
mod reuse;
mod sets;
mod tails;
mod updating;

use holzar::{AddOptions, AddSummary, Archive, Control, Level, ReadOptions, SnapshotName};

use crate::frames::{frames, frames_of};
use crate::sandbox::{Sandbox, noise, prose};

/// A tree `t`, and an archive `a.holz` with three snapshots of it, which are also in `1` to `3`.
fn three(flags: &str) -> Sandbox {
    let s = Sandbox::new();
    s.write("t/text", prose(1, 60_000));
    s.write("t/d/noise", noise(2, 40_000));
    s.sh(&format!(
        "add() {{ holzar add a.holz t -1 {flags} \"${{@:2}}\"; mkdir $1; cp -a t $1; }}
        echo one >t/d/gone; on_unix ln -s text t/link; add 1 --label old
        echo two >>t/text; rm t/d/gone; echo two >t/new; ln t/new t/hard; add 2 --label old
        mv t/d t/e; chmod 600 t/text; on_unix ln -sfn new t/link; add 3 --label new"
    ));
    s
}

impl Sandbox {
    /// Unpacks a snapshot of `a.holz`, and compares it with its copy.
    #[track_caller]
    fn assert_restores(&self, number: u32, flags: &str) {
        self.sh(&format!(
            "rm -rf out; holzar unpack a.holz --snapshot {number} -C out {flags}"
        ));
        self.assert_same(&format!("{number}/t"), "out/t");
    }

    #[track_caller]
    fn numbers(&self, flags: &str) -> Vec<u64> {
        let objects = self
            .sh(&format!("holzar snapshots a.holz --json {flags}"))
            .objects();
        Vec::from_iter(objects.iter().map(|it| it["number"].as_u64().unwrap()))
    }

    /// Adds `t` to `a.holz` through the library.
    #[track_caller]
    fn add(&self, options: &AddOptions) -> AddSummary {
        holzar::add(
            &[self.path("t")],
            self.path("a.holz"),
            options,
            &Control::new(),
        )
        .unwrap()
    }
}

/// The quickest level, without records.
fn quick() -> AddOptions {
    let mut options = AddOptions::default();
    options.pack.level = Level::new(0).unwrap();
    options.recovery = Some(holzar::Recovery::NONE);
    options
}

/// The bytes of a file in the snapshot with this `number`, of which nothing may be said to be wrong.
#[track_caller]
fn read(archive: &[u8], (number, path): (u64, &str), options: &ReadOptions) -> Vec<u8> {
    let mut options = options.clone();
    options.snapshot = Some(SnapshotName::Number(number));
    let archive = Archive::from_bytes(archive.to_vec(), &options).unwrap();
    let warnings = archive.warnings();
    assert!(
        !warnings.iter().any(holzar::Warning::is_loss),
        "{warnings:?}"
    );
    archive.read(archive.find(path).unwrap()).unwrap()
}

/// Seeded numbers.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 += 1;
        (xxhash_rust::xxh3::xxh3_64(&self.0.to_le_bytes()) % bound as u64) as usize
    }
}

/// A key of age, by its file's suffix.
fn key(suffix: &str) -> String {
    format!(
        "{}/tests/encryption/golden/age.{suffix}",
        env!("CARGO_MANIFEST_DIR")
    )
}
