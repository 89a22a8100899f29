//! `delete`.

use super::three;
use crate::sandbox::{Sandbox, noise};

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(bytes, part).is_some()
}

#[test]
fn nothing_is_left_of_a_deleted_file_and_all_else_restores() {
    let s = Sandbox::new();
    // Noise is stored as it is, so the archive's bytes show whether it is there.
    let secrets = [1, 2, 3].map(|seed| noise(seed, 30_000));
    s.write("t/a", noise(7, 30_000));
    s.write("t/z", noise(8, 30_000));
    for (number, secret) in (1..).zip(&secrets) {
        s.write("t/hush", secret);
        s.write("hush.key", noise(10 + number, 9000));
        s.sh(&format!(
            "echo {number} >>t/z; holzar add a.holz t hush.key -0 --recovery 10 --exclude x/hush
            mkdir {number}; cp -a t {number}; rm {number}/t/hush; touch -r t {number}/t"
        ));
    }
    // The third snapshot becomes an unfinished tail.
    let whole = s.sh("holzar snapshots a.holz --json").objects();
    let start: u64 = (whole[..2]
        .iter()
        .map(|it| it["added_bytes"].as_u64().unwrap()))
    .sum();
    s.sh(&format!("truncate -s {} a.holz", start + 25_000));
    let before = s.read("a.holz");
    let is_in =
        |archive: &[u8], secret: &[u8]| secret.chunks(500).any(|part| holds(archive, &part[..12]));
    assert!(secrets.iter().all(|secret| is_in(&before, secret)) && holds(&before, b"hush"));

    let dry = s.sh("holzar delete a.holz ./t/hush hush.key --dry-run");
    assert_eq!(
        dry.lines(),
        ["would delete hush.key", "would delete t/hush"]
    );
    assert!(s.read("a.holz") == before);
    s.sh("touch a.holz.tail-1; holzar delete a.holz t/hush hush.key")
        .says("a.holz.tail-1");
    let after = s.read("a.holz");
    assert!(!secrets.iter().any(|secret| is_in(&after, secret)) && !holds(&after, b"hush"));
    s.exits(1, "holzar find a.holz 'hush*'")
        .says("nothing in the archive matches");
    s.sh("holzar test a.holz");
    (1..=2).for_each(|number| s.assert_restores(number, ""));
}

#[test]
fn links_and_stamps_of_the_rest_hold() {
    let s = Sandbox::new();
    s.sh("mkdir t; echo a >t/a; ln t/a t/b; ln t/a t/c; echo d >t/d; holzar add a.holz t -0");
    s.sh("holzar delete a.holz t/a")
        .says("t/b: has the content of a deleted file");
    s.sh("holzar list -l a.holz | grep 't/c link to t/b'; ! holzar list a.holz --json | grep t/a");
    s.sh("holzar unpack a.holz -C out; test out/t/b -ef out/t/c; cmp t/b out/t/b");
    let next = s.sh("holzar add a.holz t -0 --dry-run");
    assert!(!next.lines().iter().any(|line| line.ends_with("t/d")));
}

#[test]
fn a_mistake_leaves_the_archive_as_it_was() {
    let s = three("");
    let before = s.read("a.holz");
    s.exits(1, "holzar delete a.holz t/text t/tex")
        .says("t/tex is not in");
    s.exits(2, "holzar delete a.holz t")
        .says("would leave nothing");
    s.exits(2, "holzar delete a.holz .");
    let summary = s.sh("holzar delete a.holz t/d -o b.holz --json").json();
    assert_eq!(summary["deleted"].as_array().unwrap().len(), 3);
    assert!(s.read("a.holz") == before);
    s.sh("holzar cat b.holz t/e/noise | cmp - t/e/noise");
    // A tail with zeros may be a finished snapshot, and a copy of it would keep the secret.
    s.sh("seq 5000 >t/more; holzar add a.holz t -0 --recovery 0");
    let mut torn = s.read("a.holz");
    torn[before.len().next_multiple_of(512) + 512..].fill(0);
    s.write("a.holz", &torn);
    s.exits(1, "holzar delete a.holz t/text")
        .says("lost sectors");
    s.sh("holzar delete a.holz t/text -o c.holz; test ! -e a.holz.tail-1");
}
