//! Deduplication, ordering, and the independence of the archive from the threads.

use crate::sandbox::{Sandbox, noise, prose};

#[test]
fn a_shifted_copy_in_another_block_costs_little() {
    let s = Sandbox::new();
    let original = noise(0, 6 << 20);
    s.write("t/a", &original);
    s.write(
        "t/b",
        [
            b"!",
            &original[..3 << 20],
            b"inserted",
            &original[3 << 20..],
        ]
        .concat(),
    );
    s.write("t/c", &original);
    s.round_trip("-1 --block-size 1M");
    assert!(s.stat("t.holz").len() < (6 << 20) + (400 << 10));
    // With little memory, blocks wait on disk for their second use.
    let least = s.sh("holzar info t.holz --json").json()["unpack_memory"]
        .as_u64()
        .unwrap();
    s.sh(&format!(
        "holzar cat t.holz t/{{b,a,c}} --memory {} | cmp - <(cat t/{{b,a,c}})",
        least + (2 << 20)
    ));
}

/// `bytes` with one changed in every `step`, which leaves no chunk whole.
fn peppered(bytes: &[u8], step: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes.iter_mut().step_by(step).for_each(|byte| *byte ^= 1);
    bytes
}

#[test]
fn a_near_copy_in_another_block_costs_little() {
    let s = Sandbox::new();
    let original = noise(0, 1 << 20);
    let near = peppered(&original, 1000);
    s.write("t/a", &original);
    // Within one file too, and behind a hole.
    s.write("t/b", [&near[..], &noise(1, 1 << 20)].concat());
    s.sh("truncate -s 4M t/b");
    s.write(
        "end",
        [noise(2, 1 << 20), peppered(&noise(2, 1 << 20), 700)].concat(),
    );
    s.sh("cat end >> t/b");
    s.round_trip("--block-size 256K --recovery 0");
    assert!(s.stat("t.holz").len() < (3 << 20) + (400 << 10));
    s.sh("holzar pack t --block-size 256K --recovery 0 -T 1 -o one.holz && cmp one.holz t.holz");
}

#[test]
fn a_near_copy_is_not_matched_against_a_file_that_has_changed_since_it_was_stored() {
    let s = Sandbox::new();
    let original = noise(0, 1 << 20);
    s.write("a", &original);
    s.write("c", peppered(&original, 1000));
    s.sh(
        "cp a was; holzar pack a c --command 'b=cat c > a; echo done' --block-size 256K -o t.holz",
    );
    s.sh("holzar cat t.holz a | cmp - was && holzar cat t.holz c | cmp - c");
    assert!(s.stat("t.holz").len() > 2 << 20);
}

#[test]
fn files_that_only_begin_alike_are_not_taken_for_copies() {
    let s = Sandbox::new();
    let mut content = noise(0, 300_000);
    s.write("t/a", &content);
    content[200_000] ^= 1;
    s.write("t/b", &content);
    s.round_trip("-1");
}

#[test]
fn near_copies_share_a_block_whatever_their_names() {
    let s = Sandbox::new();
    for seed in 0..40 {
        let mut content = noise(seed, 8000);
        s.write(format!("t/first/{seed}"), &content);
        content.splice(4000..4010, *b"edit");
        s.write(format!("t/second/{}", seed * 7919 % 1000), &content);
    }
    s.round_trip("-1 --block-size 64K");
    assert!(s.stat("t.holz").len() < 40 * 8000 * 12 / 10);
}

#[test]
fn the_archive_is_the_same_for_any_number_of_threads() {
    let s = Sandbox::new();
    (0..600).for_each(|seed| {
        s.write(
            format!("t/{}/{seed}", seed % 7),
            prose(seed % 500, seed as usize % 500 * 2),
        )
    });
    // With one block, a second thread helps within it.
    for flags in ["--block-size 64K", "-2", ""] {
        s.sh(&format!("for n in 1 2 7; do holzar pack t {flags} -T $n -fo $n.holz; done; cmp 1.holz 2.holz; cmp 1.holz 7.holz"));
    }
}

#[test]
fn small_files_come_first_and_a_huge_table_starts_a_block() {
    let s = Sandbox::new();
    s.write("t/a.csv", noise(1, 16 << 20));
    s.write("t/b.txt", noise(2, 4 << 20));
    s.write("t/c.png", noise(3, 27_000));
    let packed = s.sh("holzar pack t -0v --recovery 0 --block-size 32M");
    let files = packed.err.lines().filter(|line| line.starts_with("t/"));
    assert_eq!(Vec::from_iter(files), ["t/c.png", "t/b.txt", "t/a.csv"]);
    let info = s.sh("holzar info t.holz --json").json();
    assert_eq!([&info["blocks"], &info["largest_block"]], [2, 16 << 20]);
}
