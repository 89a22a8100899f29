use std::io::Read;

use proptest::prelude::*;

use super::chains::{Chains, hash, with_tables, word};
use super::emit::Emitter;
use super::settings::{CHROMIUM_HASH, Settings};
use super::syntax::{
    Block, END_OF_BLOCK, HEADER_ORDER, Header, Joint, Kind, MAX_MATCH, Spelled, Token, WINDOW,
};
use super::*;
use crate::testing::{Random, seeded};
use crate::transform::Fault;
use crate::transform::encoders::Expanded;

const GZIP: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

/// Inflates the streams of `file`, checks that they are recreated, and returns the stored forms with their lengths.
fn pieces(file: &[u8]) -> (Vec<(Expanded, usize)>, Counts) {
    let (mut scanner, mut rest) = (Scanner::default(), file);
    let (mut pieces, mut all) = (Vec::new(), Counts::default());
    while !rest.is_empty() {
        let (gap, found) = scanner.next(rest);
        rest = &rest[gap..];
        let Some(found) = found else { continue };
        let original = rest.split_off(..found.len).unwrap();
        let (expanded, counts) = expand(original, found, Default::default(), &|| true);
        all += counts;
        if let Some(expanded) = expanded {
            let back = recreate(&expanded.stored, original.len(), &|| true);
            assert!(back.as_deref() == Ok(original));
            pieces.push((expanded, original.len()));
        }
    }
    all.left += scanner.left;
    (pieces, all)
}

/// Asserts that all of `stream` is recreated from its inflated bytes and corrections, whether they pay or not.
fn assert_is_told(stream: &[u8], found: Found) {
    let terms = correct::Terms {
        times: 1000,
        ..correct::Terms::plain(Default::default())
    };
    let parts = with_tables(|tables| correct::correct(tables, stream, found, terms, &|| true));
    let parts = parts.unwrap();
    let stored = [parts.head(stream).write(), parts.text].concat();
    assert_eq!(parts.counts.deflate_bytes, stream.len() as u64);
    assert!(recreate(&stored, stream.len(), &|| true).as_deref() == Ok(stream));
}

fn plain_of(pieces: &[(Expanded, usize)]) -> Vec<u8> {
    let parts = pieces
        .iter()
        .flat_map(|(piece, _)| (piece.plain.iter()).map(|range| &piece.stored[range.clone()]));
    parts.collect::<Vec<_>>().concat()
}

/// A header for `tokens` that no usual encoder would write.
fn odd_header(random: &mut Random, tokens: &[Token], text: &[u8]) -> Header {
    let mut counts = [vec![0; 286], vec![0; 30]];
    counts[0][END_OF_BLOCK] = 1;
    let mut weigh = |table: usize, symbol: usize| counts[table][symbol] = 1 << random.below(22);
    text.iter().for_each(|&byte| weigh(0, byte.into()));
    for token in tokens.iter().filter(|token| token.is_match()) {
        for (table, spelled) in token.spelled().into_iter().enumerate() {
            weigh(table, spelled.symbol.into());
        }
    }
    let [literals, distances] = counts.map(|counts| huffman::lengths(&counts, 15));
    let all = [&literals[..], &distances].concat();
    let (mut spelling, mut at) = (Vec::new(), 0);
    while at < all.len() {
        let equal = all[at..].iter().take_while(|&&len| len == all[at]).count();
        let (symbol, count, least) = match 1 + random.below(equal.min(138)) {
            count @ 11.. if all[at] == 0 => (18, count, 11),
            count @ 3..=6 if all[..at].last() == Some(&all[at]) => (16, count, 3),
            count @ 3..=10 if all[at] == 0 => (17, count, 3),
            _ => (all[at].into(), 1, 1),
        };
        let extra = (count - least) as u16;
        spelling.push(Spelled { symbol, extra });
        at += count;
    }
    let own = huffman::lengths(&[0; 19].map(|_| 1 << random.below(12)), 7);
    Header {
        literals,
        distances,
        spelling,
        own: HEADER_ORDER.map(|symbol| own[symbol]).to_vec(),
    }
}

/// A stream of `count` blocks that takes every liberty, and its plain bytes.
fn odd_stream(random: &mut Random, count: usize, tokens: usize) -> (Vec<u8>, Vec<u8>) {
    let (mut emitter, mut text) = (Emitter::new(Joint::default()), Vec::new());
    let mut was_stored = true;
    for left in (0..count).rev() {
        let (start, kind) = (text.len(), random.below(3));
        let mut block = Block {
            is_final: left == 0,
            ..Block::default()
        };
        for _ in 0..random.below(2) * tokens + usize::from(left == 0) * 20 {
            if kind == 0 || text.is_empty() || random.below(8) > 0 {
                text.push(b"ab\0\xff"[random.below(4)].wrapping_add(random.below(30) as u8));
                block.tokens.push(Token::LITERAL);
                continue;
            }
            let token = Token {
                len: [3, 4, 3 + random.below(256) as u16, 258, 259][random.below(5)],
                distance: 1 + random.below(text.len().min(WINDOW)) as u16,
            };
            for _ in 0..token.span() {
                text.push(text[text.len() - usize::from(token.distance)]);
            }
            block.tokens.push(token);
        }
        block.kind = match kind {
            0 => Kind::Stored {
                len: std::mem::take(&mut block.tokens).len() as u16,
                padding: random.below(32) as u8 * u8::from(was_stored),
            },
            1 => Kind::Fixed,
            _ => Kind::Dynamic(odd_header(random, &block.tokens, &text[start..])),
        };
        was_stored = kind == 0;
        emitter.block(&block, &text[start..]).unwrap();
    }
    (emitter.finish(0).unwrap(), text)
}

fn gzip(plain: &[u8], level: u32) -> Vec<u8> {
    let stream = miniz_oxide::deflate::compress_to_vec(plain, level as u8);
    let trailer = [crc32fast::hash(plain), plain.len() as u32].map(u32::to_le_bytes);
    [&GZIP[..], &stream, trailer.as_flattened()].concat()
}

/// One block of literals with the fixed codes, however long, after a zlib header.
fn one_block(plain: &[u8]) -> Vec<u8> {
    let block = Block {
        is_final: true,
        tokens: vec![Token::LITERAL; plain.len()],
        ..Block::default()
    };
    let mut emitter = Emitter::new(Joint::default());
    emitter.block(&block, plain).unwrap();
    [vec![0x78, 1], emitter.finish(0).unwrap()].concat()
}

/// The IDAT chunks for `stream`, with checksums that nothing reads.
fn png(stream: &[u8], mut next_len: impl FnMut() -> usize) -> Vec<u8> {
    let (mut file, mut rest) = (Vec::new(), stream);
    while !rest.is_empty() {
        let len = next_len().max(2 * usize::from(file.is_empty()));
        let data = rest.split_off(..len.min(rest.len())).unwrap();
        file.extend((data.len() as u32).to_be_bytes());
        file.extend([b"IDAT", data, b"crc!"].concat());
    }
    file
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_stream_is_told(seed: u64, blocks in 1..7usize) {
        let (stream, text) = odd_stream(&mut Random(seed), blocks, 300);
        let mut inflated = Vec::new();
        flate2::read::DeflateDecoder::new(&stream[..]).read_to_end(&mut inflated).unwrap();
        prop_assert!(inflated == text);

        let file = [&GZIP[..], &stream].concat();
        let (gap, found) = Scanner::default().next(&file);
        let found = found.unwrap();
        prop_assert!((gap, found.len, found.text()) == (GZIP.len(), stream.len(), &text));
        assert_is_told(&stream, found);
    }

    #[test]
    fn cut_and_damaged_streams_come_back(seed: u64) {
        let random = &mut Random(seed);
        let mut file = gzip(&random.repetitive(20_000, b"abcdefgh"), 6);
        let at = file.len() / 2 + random.below(file.len() / 2);
        match seed % 2 {
            0 => file.truncate(at),
            _ => file[at] ^= 1 << random.below(8),
        }
        let (gap, Some(found)) = Scanner::default().next(&file) else { panic!("no stream") };
        prop_assert!(gap + found.len + 10 >= at);
        assert_is_told(&file[gap..][..found.len], found);
        // What follows a flip may read as tokens that no encoder would choose, and then it does not pay.
        let counts = pieces(&file).1;
        prop_assert_eq!(counts.streams + counts.left, 1);
        prop_assert!(counts.streams == 1 || seed % 2 == 1);
    }

    #[test]
    fn forged_pieces_give_the_original_or_an_error(seed: u64) {
        let random = &mut Random(seed);
        let file = gzip(&random.repetitive(3000, b"abc"), 1 + seed as u32 % 9);
        let (piece, len) = pieces(&file).0.remove(0);
        for _ in 0..30 {
            let mut forged = piece.stored.clone();
            forged[random.below(piece.plain[0].start + 4)] = random.below(256) as u8;
            if let Ok(back) = recreate(&forged, len, &|| true) {
                prop_assert_eq!(&back, &file[GZIP.len()..][..len]);
            }
        }
    }

    #[test]
    fn the_search_finds_what_a_plain_walk_does(
        seed: u64,
        (kind, depth) in (0..12usize, prop::sample::select(&[1, 9, 40, 4096][..])),
        nice in prop::sample::select(&[0, 4, 5, 6, 16, 258][..]),
        reach in prop::sample::select(&[250, WINDOW][..]),
    ) {
        let random = &mut Random(seed);
        let len = if seed % 8 == 0 { 140_000 } else { 3000 };
        let text = random.repetitive(len, &b"ab\0cdefghijk"[..2 + seed as usize % 10]);
        let settings = Settings { hash: kind, chain: depth, nice, reach, ..Settings::USUAL };
        let hashes: Vec<usize> = (0..len).map(|at| hash(kind, word(&text, at))).collect();
        let plain = |at: usize, floor: usize| {
            let (mut best, most) = (Token::LITERAL, (len - at).min(MAX_MATCH));
            let has_hash = most >= 3 + usize::from(kind >= CHROMIUM_HASH);
            let places = (at.saturating_sub(reach).max(1)..at).rev();
            for source in places.filter(|&source| has_hash && hashes[source] == hashes[at]).take(depth) {
                let len = (0..most).take_while(|i| text[source + i] == text[at + i]).count();
                if len > floor.max(best.span()) {
                    best = Token { len: len as u16, distance: (at - source) as u16 };
                    if len >= nice {
                        break;
                    }
                }
            }
            best
        };
        with_tables(|tables| {
            let mut chains = Chains::new(tables, &text, settings);
            for at in (0..len).filter(|at| at % (len / 500) == 0 || len - at < 20) {
                let floor = [2, 2 + random.below(4), 2 + random.below(40)][random.below(3)];
                assert_eq!(chains.search(at, floor, depth), plain(at, floor), "at {at}");
            }
        });
    }

    #[test]
    fn code_lengths_fill_the_code_within_the_limit(
        weights in prop::collection::vec(0..24u32, 19),
        limit in prop::sample::select(&[7, 15][..]),
    ) {
        let counts: Vec<u32> = weights.iter().map(|&weight| 1 << weight >> 4).collect();
        let lengths = huffman::lengths(&counts, limit);
        let used = lengths.iter().filter(|&&len| len > 0);
        prop_assert_eq!(used.map(|&len| 1 << (limit - usize::from(len))).sum::<u32>(), 1 << limit);
        prop_assert!(counts.iter().zip(&lengths).all(|(&count, &len)| count == 0 || len > 0));
    }
}

#[test]
fn a_long_block_is_split_within_bytes_and_chunks() {
    let random = &mut Random(1);
    let text = random.noise(LOOKAHEAD + 70_000);
    let file = png(&one_block(&text), || [0, 1, 8192, 100_000][random.below(4)]);
    let (pieces, counts) = pieces(&file);
    assert_eq!((pieces.len(), counts.streams, counts.left), (2, 1, 0));
    assert!(plain_of(&pieces) == text);
}

#[test]
fn matches_reach_into_the_piece_before() {
    let text = Random(2).noise(20_000).repeat(220);
    let (pieces, counts) = pieces(&gzip(&text, 6));
    assert_eq!((pieces.len(), counts.streams, counts.left), (2, 1, 0));
    assert!(plain_of(&pieces) == text);
}

#[test]
fn streams_nest_one_level() {
    let text = Random(3).repetitive(30_000, b"abcdefgh");
    let inner = gzip(&text, 6);
    let (found, counts) = pieces(&gzip(&[b"before", &inner[..], &inner].concat(), 6));
    assert_eq!(counts.streams, 3);
    let trailer = &inner[inner.len() - 8..];
    assert!(plain_of(&found) == [b"before", &inner[..10], &text, &text, trailer].concat());
    assert_eq!(pieces(&gzip(&gzip(&inner, 6), 6)).1.streams, 2);
}

#[test]
fn bombs_are_left_alone_however_they_are_split() {
    let one = gzip(&vec![0; 4 << 20], 6);
    let (found, counts) = pieces(&one);
    assert_eq!((found.len(), counts.left), (0, 1));

    let many = gzip(&[0; 60_000], 6).repeat(300);
    let counts = pieces(&many).1;
    assert!(counts.left > 200);
    assert!(counts.plain_bytes as usize <= scan::CREDIT + inflate::MAX_RATIO * many.len());
}

#[test]
fn what_only_looks_like_a_header_is_no_stream() {
    let random = &mut Random(4);
    let starts: [&[u8]; 3] = [b"x\x9c", b"x^", b"stream\nH\x89"];
    let file = (0..3000).flat_map(|at| [starts[at % 3], &random.noise(60)].concat());
    assert_eq!(pieces(&file.collect::<Vec<_>>()).1, Counts::default());
}

#[test]
fn both_ways_stop_when_told() {
    let file = gzip(&Random(5).repetitive(9000, b"abcdefgh"), 6);
    let (piece, len) = pieces(&file).0.remove(0);
    assert_eq!(recreate(&piece.stored, len, &|| false), Err(Fault::Stopped));
    let found = Scanner::default().next(&file).1.unwrap();
    let (piece, _) = expand(
        &file[GZIP.len()..][..len],
        found,
        Default::default(),
        &|| false,
    );
    assert!(piece.is_none());
}
