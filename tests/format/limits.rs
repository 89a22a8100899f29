//! Slices at the edges of the page's rules, which no changed byte would reach.

use super::agreement::Verdict::{self, Damaged, Sound};
use super::agreement::verdict;
use super::assemble::{self, number};
use super::decoder::{BLOCK, SLICE};

// The columns, by their numbers on the page.
const ACCESS: usize = 1;
const FLAGS: usize = 2;
const PATHS: usize = 3;
const TARGETS: usize = 4;
const NUMBERS: usize = 5;
const COPIES: usize = 6;
const RANKS: usize = 7;
const EXTENTS: usize = 8;
const MOMENTS: usize = 11;
const TIME0: usize = 12;
const TIME1: usize = 13;
const TIME2: usize = 14;
const ENTROPIES: usize = 15;
const COSTS: usize = 16;

/// The columns of a slice. Index 0 is not used.
#[derive(Default)]
struct Slice([Vec<u8>; 17]);

impl Slice {
    /// One entry `a` with these flags and a new access, but no body.
    fn of(flags: u8) -> Slice {
        let slice = Slice::default().set(ACCESS, [0, 0]).set(NUMBERS, [0]);
        slice.set(FLAGS, [flags | 16]).path(b"a").set(MOMENTS, [0])
    }

    fn fifo() -> Slice {
        Slice::of(5)
    }

    /// A file of shape 3 with these flags, and these numbers in `extents`.
    fn file(flags: u8, numbers: &[u128]) -> Slice {
        let extents: Vec<u8> = numbers.iter().copied().flat_map(number).collect();
        let slice = Slice::of(3 | flags).set(EXTENTS, extents).set(RANKS, [0]);
        slice.set(ENTROPIES, [255]).set(COSTS, [255])
    }

    fn set(mut self, column: usize, bytes: impl Into<Vec<u8>>) -> Slice {
        self.0[column] = bytes.into();
        self
    }

    fn path(self, path: &[u8]) -> Slice {
        self.set(PATHS, [&[0], path, &[0]].concat())
    }

    /// Gives the time as a signed number of seconds, in three bytes or more.
    fn seconds(self, signed: u128) -> Slice {
        let bytes = number(signed);
        let slice = self.set(MOMENTS, [16]).set(TIME0, &bytes[..1]);
        slice.set(TIME1, &bytes[1..2]).set(TIME2, &bytes[2..])
    }

    /// Adds an entry whose path is the previous one's and `more`.
    fn then(mut self, flags: u8, more: &[u8]) -> Slice {
        self.0[FLAGS].push(flags);
        self.0[PATHS].extend([&[0], more, &[0]].concat());
        self.0[MOMENTS].push(0);
        self
    }

    /// With a block of three bytes.
    fn archive(&self) -> Vec<u8> {
        let count = self.0[FLAGS].len();
        let mut slice = [number(count), number(0)].concat();
        slice.extend(self.0[1..].iter().flat_map(|column| number(column.len())));
        slice.extend(self.0.concat());
        assemble::archive(&[
            assemble::frame(SLICE, 0, 0, &slice, &slice),
            assemble::frame(BLOCK, 0, 0, b"abc", b"abc"),
            assemble::end(3, count),
        ])
    }
}

#[test]
fn both_decoders_draw_each_line_in_the_same_place() {
    let name = |length: usize| [vec![b'n'; length], vec![0]].concat();
    let deep = |components: usize| vec!["d"; components].join("/").into_bytes();
    let padded_zero = |length: usize| [vec![128; length - 1], vec![0]].concat();
    let owned = |id: u64, length| [vec![1], number(id), name(length), vec![0, 0, 0]].concat();
    let attribute = |length| [vec![0, 1], name(length), vec![0]].concat();
    let device = |minor: u64| Slice::of(6).set(NUMBERS, [vec![0, 0], number(minor)].concat());
    let many = |count| (1..count).fold(Slice::fifo(), |slice, _| slice.then(5, b""));
    let hole = |length: u128| 4 * length + 2;
    let fifo = Slice::fifo;

    let cases: [(&str, Slice, Verdict); _] = [
        ("no entries", Slice::default(), Damaged),
        ("the most entries", many(65_536), Sound),
        ("an entry more", many(65_537), Damaged),
        (
            "the longest number",
            fifo().set(NUMBERS, padded_zero(14)),
            Sound,
        ),
        (
            "a longer number",
            fifo().set(NUMBERS, padded_zero(15)),
            Damaged,
        ),
        (
            "a number of 65 bits",
            fifo().set(NUMBERS, number(1_u128 << 64)),
            Damaged,
        ),
        ("an empty path", fifo().path(b""), Damaged),
        ("the longest path", fifo().path(&[b'p'; 65_535]), Sound),
        (
            "a longer path",
            fifo().path(&[b'p'; 65_535]).then(5, b"p"),
            Damaged,
        ),
        ("the deepest path", fifo().path(&deep(4096)), Sound),
        ("a deeper path", fifo().path(&deep(4097)), Damaged),
        (
            "a path of empty components",
            fifo().path(&[b'/'; 4096]),
            Damaged,
        ),
        (
            "a path that must not be restored",
            fifo().path(b"/../a"),
            Sound,
        ),
        (
            "an empty target",
            Slice::of(4).set(TARGETS, name(0)),
            Damaged,
        ),
        (
            "the longest target",
            Slice::of(4).set(TARGETS, name(65_535)),
            Sound,
        ),
        (
            "a longer target",
            Slice::of(4).set(TARGETS, name(65_536)),
            Damaged,
        ),
        (
            "a hard link to no name",
            Slice::of(5 | 8).set(TARGETS, name(0)),
            Damaged,
        ),
        (
            "a hard link to no entry",
            Slice::of(5 | 8).set(TARGETS, name(1)),
            Sound,
        ),
        ("the latest time", fifo().seconds((1 << 64) - 2), Sound),
        ("a later time", fifo().seconds(1 << 64), Damaged),
        ("the earliest time", fifo().seconds((1 << 64) - 1), Sound),
        ("an earlier time", fifo().seconds((1 << 64) + 1), Damaged),
        (
            "the widest time difference",
            fifo().seconds((1 << 98) - 1),
            Damaged,
        ),
        (
            "a thirteenth permission bit",
            fifo().set(ACCESS, [128, 64, 0]),
            Damaged,
        ),
        (
            "the largest owner",
            fifo().set(ACCESS, owned((1 << 32) - 1, 65_535)),
            Sound,
        ),
        (
            "a larger number",
            fifo().set(ACCESS, owned(1 << 32, 1)),
            Damaged,
        ),
        (
            "a longer owner",
            fifo().set(ACCESS, owned(0, 65_536)),
            Damaged,
        ),
        (
            "an attribute with no name",
            fifo().set(ACCESS, attribute(0)),
            Sound,
        ),
        (
            "the longest attribute",
            fifo().set(ACCESS, attribute(65_535)),
            Sound,
        ),
        (
            "a longer attribute",
            fifo().set(ACCESS, attribute(65_536)),
            Damaged,
        ),
        (
            "a folder with only a file's access",
            fifo().then(0, b"b"),
            Damaged,
        ),
        ("the largest device", device((1 << 32) - 1), Sound),
        ("a larger device", device(1 << 32), Damaged),
        ("no extents", Slice::file(0, &[0]), Damaged),
        ("an empty extent", Slice::file(0, &[1, hole(0)]), Damaged),
        (
            "the longest file",
            Slice::file(0, &[1, hole((1 << 63) - 1)]),
            Sound,
        ),
        (
            "a longer file",
            Slice::file(0, &[2, hole(1 << 62), hole(1 << 62)]),
            Damaged,
        ),
        (
            "an address below 0",
            Slice::file(0, &[1, 4 + 1, 1]),
            Damaged,
        ),
        (
            "new data after an address",
            Slice::file(0, &[2, 4 + 1, 2, 4]),
            Sound,
        ),
        ("too much of it", Slice::file(0, &[2, 4 + 1, 2, 8]), Damaged),
        (
            "the same, unfinished",
            Slice::file(32, &[2, 4 + 1, 2, 8]),
            Sound,
        ),
        (
            "the same, replaced",
            Slice::file(0, &[2, 4 + 1, 2, 8]).then(5, b""),
            Sound,
        ),
        (
            "an unfinished end of 2^63",
            Slice::file(32, &[1, 4 + 1, (1 << 64) - 2]),
            Damaged,
        ),
        (
            "a copy of a hole",
            Slice::file(0, &[1, hole(9)]).then(2, b"b").set(COPIES, [2]),
            Sound,
        ),
        (
            "a copy of the unfinished",
            Slice::file(32, &[1, 4]).then(2, b"b").set(COPIES, [2]),
            Sound,
        ),
        (
            "a copy of a FIFO",
            fifo().then(2, b"b").set(COPIES, [2]),
            Damaged,
        ),
    ];
    for (what, slice, expected) in cases {
        assert_eq!(verdict(&slice.archive(), what), expected, "{what}");
    }
}
