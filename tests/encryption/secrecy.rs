//! What shows of an encrypted archive, and what damage to one costs.

use std::collections::HashSet;

use holzar::{Archive, Control, Output, PackOptions, ReadOptions};

use super::stored::{KEY, Stored, number_at};
use super::support::{cheap, options, reading, sandbox};
use crate::sandbox::{Sandbox, noise, prose, works};

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[test]
fn two_packs_of_one_tree_share_only_fixed_fields() {
    let s = sandbox();
    let content = noise(1, 20_000);
    s.write("t/unmistakable", &content);
    let [one, two] = [(); 2].map(|()| {
        s.sh("holzar pack -0 t -R age.pub --block-size 8K -o -")
            .bytes
    });
    assert!(!holds(&one, b"unmistakable") && !holds(&one, b"wood") && !holds(&one, &content[..16]));
    let [one, two] = [one, two].map(|archive| Stored::parse(&archive));
    assert_ne!(one.header, two.header);
    let runs = |stored: &Stored| -> HashSet<Vec<u8>> {
        let fixed = "age-encryption.org/v1\n-> X25519 ".len();
        let frames = stored.frames.iter();
        let payloads =
            frames.map(|frame| &frame.payload[fixed * usize::from(frame.kind() == KEY)..]);
        payloads
            .flat_map(|payload| payload.windows(16).map(<[u8]>::to_vec))
            // The tag of the stanza that records the recipients is fixed too.
            .filter(|run: &Vec<u8>| !holds(run, b"zar-rec"))
            .collect()
    };
    assert!(runs(&one).len() > 20_000 && runs(&one).is_disjoint(&runs(&two)));
    for frame in one.frames.iter().filter(|frame| frame.is_encrypted()) {
        // No method, no decoded length, and at most five bits of the stored one.
        assert_eq!((frame.head[5], number_at(&frame.head, 18)), (0, 0));
        assert!(frame.payload.len() >> frame.payload.len().trailing_zeros() < 32);
    }
}

#[test]
fn no_plaintext_is_written_to_a_temporary_file() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = sandbox();
    s.write("t/a", "unmistakable".repeat(100));
    s.sh("mkdir tmp; ln t/a t/b; tar cf t.tar t/a t/b");
    let trace = |command: &str| {
        s.sh(&format!(
            "TMPDIR=$PWD/tmp strace -fy -s 2000 -e write,pwrite64 -o log holzar {command}"
        ));
        let (log, folder) = (String::from_utf8(s.read("log")).unwrap(), s.path("tmp/"));
        let writes: Vec<&str> = log
            .lines()
            .filter(|line| line.contains(folder.to_str().unwrap()))
            .collect();
        assert!(!writes.is_empty(), "{command}");
        assert!(!writes.concat().contains("mistak"), "{command}");
    };
    // An excluded file waits for its link, and an archive from a pipe is copied.
    trace("pack -0 --from-tar t.tar --exclude a -R age.pub");
    trace("add t.holz -0 --from-tar t.tar --exclude a -i age.key");
    trace("cat - t/b -i age.key < <(cat t.holz) >b");
    assert_eq!(s.read("b"), s.read("t/a"));

    // In the least memory, blocks that are needed again wait in a file.
    s.write("long", "unmistakable".repeat(400_000));
    s.sh("holzar -0 --block-size 256K -R age.pub <long >long.holz");
    let cat = "cat long.holz data data -i age.key -T1";
    let fits = |mebibytes: &u32| {
        let mut command = s.command(&format!(
            "TMPDIR=/nowhere holzar {cat} --memory {mebibytes}M"
        ));
        !String::from_utf8_lossy(&command.output().unwrap().stderr).contains("MiB of memory")
    };
    let least = (14..64).find(fits).unwrap();
    trace(&format!("{cat} --memory {least}M | cmp - <(cat long long)"));
}

/// The files that can still be read.
fn survivors(archive: Vec<u8>, options: &ReadOptions) -> Vec<Vec<u8>> {
    let archive = Archive::from_bytes(archive, options).unwrap();
    assert!(archive.test(&Control::new()).unwrap().losses > 0);
    let whole = archive
        .entries()
        .iter()
        .filter(|entry| archive.read(entry).is_ok());
    whole.map(|entry| entry.path().to_vec()).collect()
}

#[test]
fn damage_costs_no_more_than_in_the_clear() {
    let s = Sandbox::new();
    // No chunk of these repeats, but they shrink so much that a record has room for several stretches.
    for number in 0..20 {
        let line = |line: u8| [prose(0, 1000), noise(number << 8 | u64::from(line), 4)].concat();
        s.write(
            format!("t/{number:02}"),
            Vec::from_iter((0..200).flat_map(line)),
        );
    }
    let pack = |options: &PackOptions| {
        let mut archive = Vec::new();
        holzar::pack(
            &[s.path("t")],
            Output::Writer(&mut archive),
            options,
            &Control::new(),
        )
        .unwrap();
        archive
    };
    let mut options = options(3 << 20);
    let (encrypted, master) = cheap(&pack(&options));
    options.encryption = None;
    let clear = Stored::parse(&pack(&options));
    let compare = |in_clear: Vec<u8>, in_encrypted: Vec<u8>| {
        let kept = survivors(in_clear, &ReadOptions::default());
        assert!((1..20).contains(&kept.len()));
        assert_eq!(survivors(in_encrypted, &reading()), kept);
    };

    // The first byte of the second stretch of the first block.
    let (mut one, mut other) = (clear.clone(), encrypted.clone());
    let second = 24 + number_at(&one.frames[1].payload, 4);
    one.frames[1].payload[second] ^= 1;
    let records = other.frames[2].clone().decrypt(&master);
    other.frames[2].payload[records[2].start] ^= 1;
    compare(one.to_bytes(), other.to_bytes());

    let [one, other] =
        [clear, encrypted].map(|stored| [&[0; 4096], &stored.to_bytes()[4096..]].concat());
    compare(one, other);
}
