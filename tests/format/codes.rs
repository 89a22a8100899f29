//! Sound stretches of every method, changed at random.

use super::agreement::{ROUNDS, Verdict, assert_mixed, verdict};
use super::assemble::{self, number};
use super::data::{self, Random};
use super::decoder::{self, BLOCK, Coder, Frame, Seen};
use super::forge::Forgery;
use super::recipes::{FIRST_RELEASE, SECOND_RELEASE, folder};
use super::tree::Item;
use super::{binary, golden};

/// An archive of one block, whose checksum is that of whatever the second decoder makes of it.
pub fn block_verdict(method: u8, stored: &[u8], n: usize) -> Verdict {
    let decoded = Coder::new(method, n).decode(stored, n, &mut Seen::new());
    let stretch = (stored.to_vec(), decoded.unwrap_or(vec![0; n]));
    verdict(
        &assemble::block(method, &[stretch]),
        &format!("method {method}, {n} bytes from {stored:02x?}"),
    )
}

/// The method and the code of a block of `text`, which has to be one segment without a filter.
pub fn coded(text: &[u8], level: &str) -> (u8, Vec<u8>) {
    let archive = binary::pack_folder(&folder([("text", Item::file(text.into()))]), &[level]);
    let frames = decoder::frames(&archive).unwrap();
    let block = frames.iter().find(|frame| frame.kind == BLOCK).unwrap();
    let code = assemble::stored(block).strip_prefix(&[0]).unwrap();
    (block.method, code.to_vec())
}

/// A short frame of each method. Not every method is written any more, nor chosen for so little.
fn samples() -> Vec<Frame> {
    let recipes = FIRST_RELEASE.iter().chain(SECOND_RELEASE);
    let mut archives: Vec<_> = recipes.map(|recipe| golden::read(recipe.name)).collect();
    for method in 6..=8 {
        let mut forgery = Forgery::new(method, 1);
        forgery.improvise(&mut Random(4), 600, 40);
        archives.push(forgery.archive());
    }
    let table = Item::file(data::table(&mut Random(4), 600));
    archives.push(binary::pack_folder(&folder([("table", table)]), &["--max"]));
    let frames = archives
        .iter()
        .flat_map(|archive| decoder::frames(archive).unwrap());
    let frames: Vec<_> = frames.filter(|frame| frame.length >= 100).collect();
    let shortest = |method| {
        // Method 9 is method 4 in all but its number.
        let written = if method == 4 { 9 } else { method };
        let own = frames.iter().filter(|frame| frame.method == written);
        Frame {
            method,
            ..own.min_by_key(|frame| frame.length).unwrap().clone()
        }
    };
    (1..=10).map(shortest).collect()
}

/// The verdicts on each method's sample, after each of `count` changes.
fn changed(count: usize, mut change: impl FnMut(&mut Vec<u8>)) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for frame in samples() {
        let (method, sound, n) = (frame.method, assemble::stored(&frame), frame.length);
        assert!(n <= 5000, "method {method} needs a short sample");
        assert_eq!(block_verdict(method, sound, n), Verdict::Sound);
        for _ in 0..count {
            let mut stored = sound.to_vec();
            change(&mut stored);
            verdicts.push(block_verdict(method, &stored, n));
        }
    }
    verdicts
}

#[test]
fn codes_with_their_ends_changed() {
    let mut random = Random(2);
    assert_mixed(&changed(ROUNDS / 8, |stored| {
        stored.truncate(stored.len() - random.skewed(8));
        let added = random.skewed(16);
        stored.extend(data::noise(&mut random, added));
    }));
}

#[test]
fn codes_with_a_bit_changed() {
    let mut random = Random(5);
    let verdicts = changed(ROUNDS / 5, |stored| {
        // The lengths and the Huffman codes come first, and the last bytes do the least harm.
        let near = random.skewed(stored.len());
        let at = random.pick(&[near, stored.len() - 1 - near]);
        stored[at] ^= 1 << random.below(8);
    });
    assert_mixed(&verdicts);
}

#[test]
fn any_filter_on_any_part_of_a_text() {
    let mut random = Random(3);
    let text: Vec<u8> = (0..120)
        .map(|_| random.pick(b"\0\0\0\n\nACGT\x05\x8B\x90\x94\xE8\xFF"))
        .collect();
    let codes = ["-0", "-5"].map(|level| coded(&text.repeat(2), level));
    let mut verdicts = Vec::new();
    for _ in 0..ROUNDS {
        let mut stored = Vec::new();
        let (mut left, mut n) = (2 * text.len(), 0);
        while left > 0 {
            let (filter, mut share) = (random.below(7), left.min(1 + random.skewed(256)));
            let mut length = share;
            let further = match filter {
                0 => Vec::new(),
                1 => {
                    share = 0;
                    data::noise(&mut random, length)
                }
                4 => number(random.pick(&[0, 1, 1, 2, 3, 4, 7, 16, 256, 257])),
                5 => {
                    let r = random.skewed(4);
                    length += r;
                    [number(random.skewed(32)), number(r)].concat()
                }
                _ => {
                    let near = random.pick(&[0, 1 << 24, 1 << 31, (1 << 32) - 4000]);
                    number(near + random.below(4096))
                }
            };
            left -= share;
            n += length;
            // The last segment has to give its length as 0.
            let implied = left == 0 && random.below(20) > 0;
            stored.extend(number(if implied { filter } else { 8 * length + filter }));
            stored.extend(further);
        }
        let (method, code) = random.pick(&codes);
        stored.extend(&code);
        verdicts.push(block_verdict(method, &stored, n));
    }
    assert_mixed(&verdicts);
}
