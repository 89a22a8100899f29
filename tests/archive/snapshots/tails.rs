//! What a kill or a power cut leaves of an add, and what only looks like that.

use holzar::{AddOptions, Archive, Control, Input, ReadOptions, Recovery};

use super::{Dice, frames, quick, read, three};
use crate::sandbox::{Sandbox, noise, works};

/// The file of the snapshot that is made in this `round`.
fn content(round: u64) -> Vec<u8> {
    [noise(0, 2000), noise(round, 9000)].concat()
}

fn add(s: &Sandbox, round: u64, options: &AddOptions) -> u64 {
    let (name, reader) = (b"f".to_vec(), &mut &content(round)[..]);
    let added = holzar::add(
        Input::Stream { name, reader },
        s.path("a.holz"),
        options,
        &Control::new(),
    );
    added.unwrap().snapshot.number
}

/// Cuts the third add at each frame and at seeded bytes, with and without zeros for the rest.
fn survives_every_cut(mut options: AddOptions, reading: &ReadOptions) {
    let (s, mut dice) = (Sandbox::new(), Dice(0));
    options.pack.block_size = Some(4096);
    (1..=2).for_each(|round| assert_eq!(add(&s, round, &options), round));
    let start = s.read("a.holz").len();
    add(&s, 3, &options);
    let whole = s.read("a.holz");
    let starts = frames(&whole)
        .into_iter()
        .map(|(_, place)| place.start)
        .filter(|&at| at >= start);
    let mut cuts: Vec<usize> = starts
        .flat_map(|at| [at, at + 1 + dice.below(31)])
        .collect();
    cuts.extend((0..5).map(|_| start + dice.below(whole.len() - start)));
    cuts.push(whole.len() - 1);
    cuts.retain(|&cut| (start + 1..whole.len()).contains(&cut));
    for (cut, has_zeros) in cuts.into_iter().flat_map(|cut| [(cut, false), (cut, true)]) {
        let mut torn = whole[..cut].to_vec();
        torn.resize(if has_zeros { whole.len() } else { cut }, 0);
        let opened = Archive::from_bytes(torn.clone(), reading).unwrap();
        let shown = opened.snapshot_number();
        assert!(
            torn == whole || !opened.warnings().is_empty(),
            "{cut} {has_zeros}"
        );
        assert!(
            read(&torn, (2, "f"), reading) == content(2),
            "{cut} {has_zeros}"
        );
        s.write("a.holz", torn);
        // What a reader has shown must stay.
        assert_eq!(add(&s, 9, &options), shown + 1, "{cut} {has_zeros}");
        let after = s.read("a.holz");
        assert!(
            after[..start] == whole[..start]
                && read(&after, (shown, "f"), reading) == content(shown)
        );
        let after = Archive::from_bytes(after, reading).unwrap();
        assert_eq!(
            after.test(&Control::new()).unwrap().losses,
            0,
            "{cut} {has_zeros}"
        );
        assert!(after.read(&after.entries()[0]).unwrap() == content(9));
    }
}

#[test]
fn every_cut_leaves_the_earlier_snapshots() {
    let mut options = quick();
    survives_every_cut(options.clone(), &ReadOptions::default());
    options.recovery = Recovery::percent(10.0);
    survives_every_cut(options, &ReadOptions::default());
}

#[test]
#[cfg(feature = "encryption")]
fn every_cut_leaves_the_earlier_encrypted_snapshots() {
    let [public, private] = ["pub", "key"].map(|suffix| std::fs::read(super::key(suffix)).unwrap());
    let (mut options, mut reading) = (quick(), ReadOptions::default());
    reading
        .keys
        .identities
        .push(holzar::Identity::parse("key", &private).unwrap());
    let recipients = holzar::Recipient::parse_list(&public).unwrap();
    options.pack.encryption = Some(holzar::Encryption::recipients(recipients).unwrap());
    options.recovery = Recovery::percent(10.0);
    // A new archive needs no identity, and does not mind one.
    options.keys = reading.keys.clone();
    survives_every_cut(options, &reading);
}

#[test]
fn readers_warn_of_a_tail_unless_a_whole_snapshot_is_named() {
    let s = three("--recovery 0");
    s.sh("truncate -s -40 a.holz");
    for job in ["list", "info", "snapshots", "browse", "unpack -C newest"] {
        s.exits(3, &format!("holzar {job} a.holz"))
            .says("unfinished snapshot");
    }
    s.assert_same("2/t", "newest/t");
    s.exits(3, "holzar -d <a.holz").says("unfinished snapshot");
    s.exits(1, "holzar test a.holz").says("unfinished snapshot");
    s.exits(1, "holzar protect a.holz --recovery 5")
        .says("unfinished snapshot");
    s.exits(3, "holzar list a.holz --snapshot 3")
        .says("snapshot 3 is unfinished");
    assert_eq!(
        s.sh("holzar test -q a.holz --snapshot 2 --accept-rollback; holzar diff a.holz 1 2")
            .err,
        ""
    );
    s.assert_restores(2, "");
}

#[test]
fn any_other_tail_is_refused() {
    let s = three("--recovery 0");
    let whole = s.read("a.holz");
    let other = s.sh("holzar pack t -o -").bytes;
    let mut tails = vec![
        [&whole[..], b"notes"].concat(),
        [&whole[..], &other].concat(),
        whole[..2000].to_vec(),
    ];
    for back in [1, 8, 15, 21, 26, 30] {
        // A last byte of zero would count as a write that was cut off.
        let byte = &mut tails.push_mut(whole.clone())[whole.len() - back];
        *byte = (*byte ^ 0x41).max(1);
    }
    for bytes in tails {
        s.write("a.holz", &bytes);
        s.exits(1, "holzar add a.holz t").says("nothing is cut off");
        s.exits(1, "holzar prune a.holz --keep-last 1");
        assert!(s.read("a.holz") == bytes);
    }
    s.exits(3, "holzar list a.holz | grep t/e/noise");
    s.sh("holzar prune a.holz -o new; mv new a.holz; holzar add a.holz t");
    s.assert_restores(3, "");
}

#[test]
fn a_snapshot_whose_end_has_become_zeros_is_not_thrown_away() {
    let s = three("--recovery 0");
    let whole = s.read("a.holz");
    s.exits(
        3,
        "truncate -s -30 a.holz; truncate -s +30 a.holz; holzar list a.holz",
    )
    .says("lacks its commit");
    s.sh("holzar add a.holz t").says("lacked only its commit");
    assert!(s.read("a.holz").starts_with(&whole));

    s.write("a.holz", &whole);
    s.sh("truncate -s -90 a.holz; truncate -s +90 a.holz; cp a.holz torn; holzar add a.holz t")
        .says("a.holz.tail-1");
    let kept = s.read("a.holz.tail-1");
    assert!(kept.len() > 90 && s.read("torn").ends_with(&kept));
}

#[test]
fn records_in_a_tail_stay_while_they_repair_earlier_bytes() {
    let s = three("--recovery 30");
    s.write("t/late", noise(7, 30_000));
    s.sh("holzar add a.holz t -1; mkdir 4; cp -a t 4");
    let added = s.read("a.holz");
    // One group of records then covers all snapshots.
    s.sh("holzar prune a.holz --drop 1");
    let pruned = s.read("a.holz");
    let in_late =
        |bytes: &[u8]| memchr::memmem::find(bytes, &noise(7, 30_000)[9000..9100]).unwrap();
    for (at, mut bytes) in [
        (in_late(&added), added),
        (200, pruned.clone()),
        (in_late(&pruned), pruned),
    ] {
        let len = bytes.len();
        bytes[at] ^= 1;
        bytes[len - 600..].fill(0);
        s.write("a.holz", &bytes);
        s.exits(1, "holzar add a.holz t --accept-rollback")
            .says("`holzar repair` can repair");
        assert!(s.read("a.holz") == bytes);
        s.sh("holzar repair a.holz; holzar add a.holz t --accept-rollback; holzar test a.holz");
        (2..=4).for_each(|number| s.assert_restores(number, ""));
    }
}

#[test]
fn the_begin_the_rest_and_the_commit_are_each_synced() {
    if works("strace -o /dev/null true") {
        let s = three("");
        let trace = s.sh("echo more >t/new; strace -fqq -e trace=pwrite64,fsync -o /dev/stdout holzar add a.holz t").out;
        let mut calls: Vec<bool> = trace.lines().map(|line| line.contains("fsync")).collect();
        calls.dedup();
        assert_eq!(calls, [false, true].repeat(3), "{trace}");
    }
}
