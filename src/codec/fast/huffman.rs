//! A column of bytes under a canonical Huffman code.
//!
//! The symbols are dealt round four streams, so that four table lookups are under way at once, and
//! codes are short enough that one load serves five of them.

use crate::codec::bits::{BitWriter, peek};
use crate::codec::block::{DecodeError, require};
use crate::codec::varint::{put_bytes, take_bytes};

/// The length in bits of the longest Huffman code word.
const LONGEST: u32 = 11;

/// A code of `n` bits takes `SPACE >> n` entries of a decoder's table.
const SPACE: usize = 1 << LONGEST;

const STREAMS: usize = 4;

/// How many symbols all the streams together give between two loads of bits.
const ROUND: usize = 5 * STREAMS;

/// How many unused symbols are skipped by each of the four nibbles above [`LONGEST`] in a list of lengths.
const SKIPS: [usize; 4] = [1, 2, 4, 16];

/// The length in bits of each symbol's Huffman code word. It is 0 if only one symbol occurs.
pub type Lengths = [u8; 256];

/// The symbols that have a code, ascending, each with its length.
type Used = Vec<(u8, u8)>;

/// Calls `each` with every symbol, its length and its first entry in the table.
fn assign(used: &Used, mut each: impl FnMut(u8, u8, usize)) {
    let mut starts = [0; LONGEST as usize + 2];
    for &(_, len) in used {
        starts[usize::from(len) + 1] += SPACE >> len;
    }
    for len in 1..starts.len() {
        starts[len] += starts[len - 1];
    }
    for &(symbol, len) in used {
        each(symbol, len, starts[usize::from(len)]);
        starts[usize::from(len)] += SPACE >> len;
    }
}

#[inline(always)]
fn count(column: &[u8]) -> [u32; 256] {
    // Equal neighbours would wait for each other in a single table.
    let mut counts = [[0; 256]; 4];
    let (fours, rest) = column.as_chunks::<4>();
    let mut add = |symbols: &[u8]| {
        for (counts, &symbol) in counts.iter_mut().zip(symbols) {
            counts[usize::from(symbol)] += 1;
        }
    };
    fours.iter().for_each(|four| add(four));
    add(rest);
    std::array::from_fn(|symbol| counts.iter().map(|counts| counts[symbol]).sum())
}

/// A complete code for symbols with these counts, which are below 2^24 and not all 0.
fn choose(counts: &[u32; 256]) -> Used {
    let mut leaves: Vec<u32> = (0..256)
        .filter(|&symbol| counts[symbol] > 0)
        .map(|symbol| counts[symbol] << 8 | symbol as u32)
        .collect();
    leaves.sort_unstable();
    // Huffman's tree, by two queues: the leaves, and then the inner nodes as they are made.
    let (mut weights, mut parents) = ([u32::MAX; 512], [0; 512]);
    for (weight, leaf) in weights.iter_mut().zip(&leaves) {
        *weight = leaf >> 8;
    }
    let (mut leaf, mut inner, root) = (0, leaves.len(), 2 * leaves.len() - 2);
    for node in leaves.len()..=root {
        let mut sum = 0;
        for _ in 0..2 {
            let is_leaf = leaf < leaves.len() && weights[leaf] <= weights[inner];
            let child = if is_leaf { &mut leaf } else { &mut inner };
            (sum, parents[*child]) = (sum + weights[*child], node);
            *child += 1;
        }
        weights[node] = sum;
    }
    let mut depths = [0; 512];
    for node in (0..root).rev() {
        depths[node] = (depths[parents[node]] + 1).min(LONGEST as usize);
    }
    let mut codes = [0; LONGEST as usize + 1];
    depths[..leaves.len()]
        .iter()
        .for_each(|&depth| codes[depth] += 1);
    // Codes that were cut short overfill the space. Each step pairs one of the longest with the
    // longest of the others, which frees one entry.
    let taken: usize = codes
        .iter()
        .enumerate()
        .map(|(len, count)| count * (SPACE >> len))
        .sum();
    for _ in SPACE..taken {
        let len = (0..LONGEST as usize)
            .rfind(|&len| codes[len] > 0)
            .expect("256 longest codes leave room");
        codes[len] -= 1;
        codes[len + 1] += 2;
        codes[LONGEST as usize] -= 1;
    }
    let lens = (0..=LONGEST as u8)
        .rev()
        .flat_map(|len| std::iter::repeat_n(len, codes[usize::from(len)]));
    let mut lengths = [None; 256];
    leaves
        .iter()
        .zip(lens)
        .for_each(|(&leaf, len)| lengths[leaf as usize % 256] = Some(len));
    (0..=255)
        .zip(lengths)
        .filter_map(|(symbol, len)| Some((symbol, len?)))
        .collect()
}

fn put_lengths(used: &Used, out: &mut Vec<u8>) {
    let (mut nibbles, mut next) = (Vec::with_capacity(256), 0);
    for &(symbol, len) in used {
        while let Some(skip) = SKIPS
            .iter()
            .rposition(|skip| next + skip <= usize::from(symbol))
        {
            nibbles.push(LONGEST as u8 + 1 + skip as u8);
            next += SKIPS[skip];
        }
        nibbles.push(len);
        next += 1;
    }
    out.extend(
        nibbles
            .chunks(2)
            .map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0)),
    );
}

fn take_lengths(code: &mut &[u8], symbols: usize) -> Result<Used, DecodeError> {
    let wrong = DecodeError::Damaged("a Huffman code is not complete");
    let (mut used, mut next, mut free, mut at) = (Used::with_capacity(symbols), 0, SPACE, 0);
    while free > 0 {
        let byte = code.get(at / 2).filter(|_| next < symbols).ok_or(wrong)?;
        let nibble = if at % 2 == 0 { byte >> 4 } else { byte & 15 };
        at += 1;
        if let Some(skip) = nibble.checked_sub(LONGEST as u8 + 1) {
            next += SKIPS[usize::from(skip)];
        } else {
            free = free.checked_sub(SPACE >> nibble).ok_or(wrong)?;
            used.push((next as u8, nibble));
            next += 1;
        }
    }
    *code = &code[at.div_ceil(2)..];
    Ok(used)
}

/// Appends `column` to `out` under a Huffman code, and returns each symbol's bits. `buffer` is scratch.
#[inline(always)]
pub fn encode(column: &[u8], buffer: &mut Vec<u8>, out: &mut Vec<u8>) -> Lengths {
    let (mut lengths, mut codes) = ([0; 256], [0u16; 256]);
    if column.is_empty() {
        return lengths;
    }
    let used = choose(&count(column));
    put_lengths(&used, out);
    assign(&used, |symbol, len, start| {
        lengths[usize::from(symbol)] = len;
        codes[usize::from(symbol)] = (start >> (LONGEST - u32::from(len))) as u16;
    });
    let (rounds, rest) = column.as_chunks::<ROUND>();
    for stream in 0..STREAMS {
        let mut writer = BitWriter::new(buffer, column.len().div_ceil(STREAMS) * LONGEST as usize);
        let put = |writer: &mut BitWriter<'_>, symbol: u8| {
            writer.put(
                codes[usize::from(symbol)].into(),
                lengths[usize::from(symbol)].into(),
            );
        };
        for round in rounds {
            for turn in 0..ROUND / STREAMS {
                put(&mut writer, round[turn * STREAMS + stream]);
            }
            writer.flush();
        }
        for &symbol in rest.iter().skip(stream).step_by(STREAMS) {
            put(&mut writer, symbol);
        }
        put_bytes(out, writer.finish());
    }
    lengths
}

/// Fills `column` from the front of `code`. Its symbols must be less than `symbols`.
#[inline(always)]
pub fn decode(code: &mut &[u8], symbols: usize, column: &mut [u8]) -> Result<(), DecodeError> {
    if column.is_empty() {
        return Ok(());
    }
    // An entry is a symbol above its length.
    let mut table = [0u16; SPACE];
    assign(&take_lengths(code, symbols)?, |symbol, len, start| {
        table[start..][..SPACE >> len].fill(u16::from_le_bytes([len, symbol]));
    });
    let (bytes, mut positions, mut ends) = (*code, [0; STREAMS], [0; STREAMS]);
    for (position, end) in positions.iter_mut().zip(&mut ends) {
        let len = take_bytes(code)?.len();
        *end = bytes.len() - code.len();
        *position = 8 * (*end - len);
    }
    let (rounds, rest) = column.as_chunks_mut::<ROUND>();
    for round in rounds {
        // The lowest bit rises as the word is used up, and so counts the bits.
        let mut words = [0; STREAMS];
        for stream in 0..STREAMS {
            words[stream] = peek(bytes, positions[stream]) | 1;
        }
        for turn in round.as_chunks_mut::<STREAMS>().0 {
            for (symbol, word) in turn.iter_mut().zip(&mut words) {
                let entry = table[(*word >> (64 - LONGEST)) as usize];
                *symbol = (entry >> 8) as u8;
                *word = word.wrapping_shl(entry.into());
            }
        }
        for stream in 0..STREAMS {
            positions[stream] += words[stream].trailing_zeros() as usize;
        }
    }
    for turn in rest.chunks_mut(STREAMS) {
        for (symbol, position) in turn.iter_mut().zip(&mut positions) {
            let entry = table[(peek(bytes, *position) >> (64 - LONGEST)) as usize];
            *symbol = (entry >> 8) as u8;
            *position += usize::from(entry as u8);
        }
    }
    require(
        positions.map(|position| position.div_ceil(8)) == ends,
        "a stream has the wrong length",
    )
}
