//! Which old data a snapshot goes on using, and what finding it takes.

use std::fs::File;

use super::{Dice, quick};
use crate::frames::frames_of;
use crate::sandbox::{Sandbox, noise, prose, works};

#[test]
fn a_write_through_a_map_shows_in_the_next_snapshot() {
    let s = Sandbox::new();
    s.write("t/db", [0; 8192]);
    let file = File::options().read(true).write(true).open(s.path("t/db"));
    // SAFETY: only this test writes the file.
    let mut map = unsafe { memmap2::MmapMut::map_mut(&file.unwrap()) }.unwrap();
    // Windows, and pages that are never written back, leave only `--verify`.
    let leaves_no_trace = cfg!(windows) || s.sh("stat -fc %T .").out.contains("tmpfs");
    for round in 1..4 {
        map[0] = round;
        let verify = if round == 3 || leaves_no_trace {
            "--verify"
        } else {
            ""
        };
        let stored = s.sh(&format!(
            "sleep 0.05; holzar add a.holz t {verify}; holzar cat a.holz t/db"
        ));
        assert_eq!(stored.bytes[0], round);
    }
    assert_eq!(
        s.sh("holzar add a.holz t --verify --json").json()["unchanged_files"],
        0
    );
}

#[test]
fn unchanged_files_whose_data_is_lost_are_stored_anew() {
    let s = Sandbox::new();
    s.write("t/f", noise(1, 200_000));
    s.add(&quick());
    let mut bytes = s.read("a.holz");
    let block = frames_of(&bytes, 2)[0].clone();
    bytes[block.start + 1000] ^= 1;
    s.write("a.holz", bytes);
    s.exits(1, "holzar test a.holz").says("holzar add --verify");
    s.exits(3, "holzar add a.holz t").says("block 1 is damaged");
    s.sh("holzar cat a.holz t/f | cmp - t/f; holzar add a.holz t");
}

#[test]
fn files_that_come_back_are_not_stored_again() {
    let from_tar = "tar c t | holzar add a.holz -0 --from-tar -";
    for (add, nights, name) in [
        ("holzar add a.holz t -0", 20, "disk"),
        (from_tar, 1, "disk"),
        ("holzar add a.holz t -0", 1, "moved"),
    ] {
        let s = Sandbox::new();
        for (seed, len) in (1..).zip([1, 100, 20_000, 100_000]) {
            s.write(format!("t/disk/{len}"), noise(seed, len));
        }
        s.sh(&format!(
            "echo x >t/keep; {add}; echo more >>t/disk/100000; {add}; mv t/disk ."
        ));
        (0..nights).for_each(|_| drop(s.sh(add)));
        let added = s.sh(&format!("mv disk t/{name}; {add} --json")).json();
        assert_eq!(added["unique_bytes"], 0, "{add}");
        s.sh("holzar unpack a.holz -C out; diff -r t out/t");
    }
}

#[test]
fn each_block_of_a_scattered_file_is_decoded_about_once() {
    if !works("strace -o /dev/null true") {
        return;
    }
    const PAGE: usize = 4096;
    let (s, mut image, mut dice) = (Sandbox::new(), prose(0, 12 << 20), Dice(0));
    let mut options = quick();
    options.pack.block_size = Some(1 << 20);
    for night in 0..12 {
        s.write("t/image", &image);
        if night < 11 {
            s.add(&options);
        }
        for _ in 0..250 {
            let at = dice.below(image.len() / PAGE) * PAGE;
            image[at..at + PAGE].copy_from_slice(&noise(dice.0, PAGE));
        }
    }
    let least = |job: &str| {
        let refusal = s.exits(1, &format!("holzar {job} --memory 20M")).err;
        crate::sandbox::needed_mib(&refusal)
    };
    let add = "add a.holz t -0 -T1 --block-size 1M";
    let memory = least(add) + 1;
    // An add also checks the stored bytes of a block, and decoding may have to start it anew.
    for (job, passes) in [(add, 3), ("diff a.holz 1 12", 2), ("cat a.holz t/image", 1)] {
        let size = s.stat("a.holz").len();
        let traced = format!(
            "strace -fo trace -e trace=pread64 -P a.holz holzar {job} --memory {memory}M >/dev/null"
        );
        s.sh(&traced);
        let trace = String::from_utf8_lossy(&s.read("trace")).into_owned();
        let lens = trace
            .lines()
            .filter_map(|line| line.rsplit("= ").next()?.parse::<u64>().ok());
        let read: u64 = lens.sum();
        assert!(
            size / 4 < read && read < passes * size + size / 4,
            "{job}: {read} of {size}"
        );
    }
    s.sh("holzar cat a.holz t/image | cmp - t/image");
}
