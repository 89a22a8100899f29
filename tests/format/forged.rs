//! Blocks of methods 6 to 8 and 10 that no encoder writes: at random, at the edges of the page's rules,
//! and as costly as they can be.

use super::agreement::Verdict::{Damaged, Sound};
use super::agreement::verdict;
use super::codes::block_verdict;
use super::data::{self, Random};
use super::decoder::{Coder, Seen};
use super::forge::Forgery;
use super::{assemble, binary};

// The first HEAD of each row.
const REPEAT: usize = 0;
const CUT: usize = 4;
const BACKWARDS: usize = 6;
const FORWARDS: usize = 9;
const DISTANCE: usize = 12;

/// The shortest section.
const SECTION: usize = 1 << 18;

/// Both decoders must accept the block, or else refuse it, and holzar for this reason.
fn check(forgery: &Forgery, reason: Option<&str>, what: &str) {
    let archive = forgery.archive();
    let expected = if reason.is_some() { Damaged } else { Sound };
    assert_eq!(verdict(&archive, what), expected, "{what}");
    if let Some(reason) = reason {
        let message = String::from_utf8(binary::run(["test", "-"], &archive).stderr).unwrap();
        assert!(message.contains(reason), "{what}: {message}");
    }
}

#[test]
fn random_tokens_in_random_stretches() {
    for method in 6..=8 {
        for (u, length, longest) in [(4096, 20_000, 16), (1, 300_000, 2000), (2, 600_000, 4000)] {
            let random = &mut Random(u as u64 + u64::from(method));
            let mut forgery = Forgery::new(method, u);
            while forgery.len() < length {
                let share = random.skewed(length / 4);
                forgery.improvise(random, share, longest);
                forgery.end_stretch();
            }
            check(&forgery, None, &format!("method {method}, u = {u}"));
        }
    }
}

#[test]
fn the_length_of_a_section() {
    let wrong = Some("a section has an impossible length");
    for method in [7, 8] {
        for (u, reason) in [
            (0, wrong),
            (1, None),
            (4096, None),
            (4097, wrong),
            (1 << 32 | 1, wrong),
        ] {
            // It comes with the first stretch, even if that has no share of the text.
            let mut forgery = Forgery::new(method, u);
            forgery.end_stretch();
            forgery.run(b"abc");
            check(&forgery, reason, &format!("method {method}, u = {u}"));
        }
    }
}

/// Text of `length` bytes, with marks only at its start and after its first byte.
fn two_marks(method: u8, u: usize, length: usize) -> Forgery {
    let mut forgery = Forgery::new(method, u);
    forgery.run(b"a");
    forgery.factor(REPEAT, 0, length - 1);
    forgery
}

#[test]
fn the_last_name_with_a_source_and_the_first_without() {
    // The length of the text, the name, and the first method under which it has a source.
    let never = 9;
    let cases = [
        (100, DISTANCE, 0, never),
        (100, DISTANCE, 156, 6),
        (100, DISTANCE, 157, never),
        (100, DISTANCE, (1 << 32) - 1, never),
        (100, CUT, 0, 6),
        (100, CUT, 1, never),
        (100, CUT, 4095, never),
        (100, CUT, 4096, never),
        (8191, BACKWARDS, 0, never),
        (8192, BACKWARDS, 0, 7),
        (8192, BACKWARDS, 1, 7),
        (8192, BACKWARDS, 2, never),
        (8192, BACKWARDS, (1 << 24) - 1, never),
        (8192, FORWARDS, 0, never),
        (SECTION - 1, BACKWARDS, 0, 7),
        (SECTION, BACKWARDS, 0, never),
        (SECTION + 8192, BACKWARDS, 0, never),
        (SECTION + 8192, CUT, 0, 6),
    ];
    for method in 6..=8 {
        for (length, head, number, from) in cases {
            let mut forgery = two_marks(method, 1, length);
            forgery.factor(head, number, 80);
            let reason = (method < from).then_some("a factor has no source");
            let what = format!("method {method}: {head}, {number} after {length} bytes");
            check(&forgery, reason, &what);
        }
    }
}

#[test]
fn the_reach_of_the_cut_order() {
    for (skip, reason) in [(4095, None), (4096, Some("a factor has no source"))] {
        let mut forgery = Forgery::new(6, 1);
        for count in 0..4200_u16 {
            forgery.run(&count.to_le_bytes());
            forgery.factor(DISTANCE, forgery.len() + 8, 1);
        }
        forgery.factor(CUT, skip, 3);
        check(&forgery, reason, &format!("skip {skip}"));
    }
}

#[test]
fn tokens_that_pass_the_end_of_their_stretch() {
    for method in 6..=8 {
        let mut forgery = two_marks(method, 1, 1 << 20);
        check(&forgery, None, "the longest factor after a literal");
        forgery.shorten();
        check(&forgery, Some("runs past its stretch"), "a factor");
    }
    // Method 8 tells no run's length.
    for method in [6, 7] {
        let mut forgery = two_marks(method, 1, 9);
        forgery.run(b"abc");
        forgery.shorten();
        check(&forgery, Some("runs past its stretch"), "a run");
    }
}

#[test]
fn noise_up_to_the_end_of_its_stretch_and_past_it() {
    let noise = data::noise(&mut Random(1), 192);
    for method in 6..=8 {
        let mut forgery = Forgery::new(method, 1);
        for length in [64, 128, 129] {
            forgery.noise(&noise[..length]);
            forgery.factor(REPEAT, 0, 5);
            forgery.noise(&noise[..length]);
            forgery.end_stretch();
        }
        forgery.noise(&noise);
        check(&forgery, None, &format!("method {method}"));
        forgery.shorten();
        check(&forgery, Some("runs past its stretch"), "noise");
    }
}

/// Any code that is read to its end is sound under method 10, so noise serves as one.
#[test]
fn random_codes_in_random_stretches_of_mixed_contexts() {
    let random = &mut Random(10);
    for longest in [8, 100, 600] {
        // The alphabet comes with the first stretch, even if that has no share of the text.
        let mut stretches = vec![([b"\x01!", &data::noise(random, 20)[..]].concat(), 1)];
        for _ in 0..4 {
            let n = 1 + random.below(longest);
            stretches.push(([vec![0], data::noise(random, n)].concat(), n));
        }
        let sound = loop {
            let mut coder = Coder::new(10, stretches.iter().map(|(_, n)| n).sum());
            let decode = |(stored, n): &(Vec<u8>, usize)| {
                Some((
                    stored.clone(),
                    coder.decode(stored, *n, &mut Seen::new()).ok()?,
                ))
            };
            let sound: Vec<_> = stretches.iter().map_while(decode).collect();
            match stretches.get_mut(sound.len()) {
                Some((unread, _)) => unread.truncate(unread.len() * 3 / 4),
                None => break sound,
            }
        };
        assert_eq!(verdict(&assemble::block(10, &sound), "method 10"), Sound);
    }
}

#[test]
fn the_ends_of_a_stream() {
    // Under method 8 a state of 0 spells factors of one byte, and needs no bytes itself.
    let cases: [(&[u8], _); _] = [
        (&[], Sound),
        (&[0; 8], Sound),
        (&[0; 17], Sound),
        (&[0; 21], Damaged),
        (&[0, 0, 0, 0, 0, 0, 0, 1], Damaged),
    ];
    for (stream, expected) in cases {
        let stored = [&[0, 1], stream].concat();
        assert_eq!(block_verdict(8, &stored, 1), expected, "{stream:?}");
    }
}

/// Sums and odds stop at their bounds, and the symbol that they then rule out still has a point.
#[test]
fn a_surprise_after_a_long_habit() {
    for method in 6..=8 {
        let mut forgery = Forgery::new(method, 1);
        for (habit, surprise) in [(0x00, 0xFF), (0xFF, 0x00), (0x5A, 0x5B)] {
            forgery.run(&[vec![habit; 12_000], vec![surprise]].concat());
            forgery.end_stretch();
        }
        check(&forgery, None, &format!("method {method}"));
    }
}

/// Blocks of zeros in which all streams are empty, so that each byte is a factor and a mark.
fn marks_at_every_byte(method: u8, u: usize, shares: &[usize]) -> Vec<u8> {
    let stretch = |(index, &share): (usize, &usize)| {
        let mut stored = vec![0];
        if index == 0 && method != 6 {
            stored.extend(assemble::number(u));
        }
        stored.extend(if method == 8 { &[][..] } else { &[0; 3] });
        (stored, vec![0; share])
    };
    let stretches: Vec<_> = shares.iter().enumerate().map(stretch).collect();
    assemble::block(method, &stretches)
}

/// Work for each stretch or mark that grew with the block would keep this from ending.
#[test]
fn holzar_decodes_the_most_marks_and_the_most_stretches() {
    for method in 6..=8 {
        let small = marks_at_every_byte(method, 1, &[1, 9000, 1]);
        assert_eq!(verdict(&small, "marks"), Sound);
        let shares = [vec![300_000], vec![1; 30_000]].concat();
        binary::printed(["test", "-"], &marks_at_every_byte(method, 1, &shares));
    }
}

#[test]
#[ignore = "takes the second decoder a minute"]
fn a_full_frozen_order() {
    let (mut forgery, random) = (Forgery::new(7, 4096), &mut Random(1));
    forgery.run(&data::noise(random, 4000));
    for _ in 0..15 {
        for _ in 0..1 << 18 {
            forgery.factor(REPEAT, 0, 1);
        }
        forgery.end_stretch();
    }
    forgery.improvise(random, 20_000, 16);
    check(&forgery, None, "a full order");
}
