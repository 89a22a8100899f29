//! Tells tensors by their content, so that they are found in any container, and cuts them into segments.

use super::recreate::MAX_SEGMENT_LEN;
use crate::transform::signature::repeated_share;

/// How many floats decide whether some bytes are a tensor.
const SAMPLE: usize = 1024;
/// How far apart the places are that are sampled for a tensor's start. Less finds it sooner, and costs
/// other files more.
const STEP: usize = 32 << 10;
/// The fewest bytes that are taken for a tensor.
const LEAST_LEN: usize = 16 << 10;
/// The fewest bytes of a segment, but for the last. About as many again follow before a cut.
const LEAST_SEGMENT_LEN: usize = 64 << 10;
/// A piece ends with the segment that reaches this length, so that its buffers stay in the cache.
pub const PIECE_LEN: usize = 1 << 20;
/// The most floats back at which a float is looked for that predicts another, as in a table's column.
const MOST_LAG: usize = 16;

/// Whether a file with this `start` is of a format that holds tensors: safetensors, NumPy, GGUF, PyTorch or ONNX.
pub fn is_container(start: &[u8]) -> bool {
    let name = start.get(30..start.len().min(286)).unwrap_or_default();
    let has = |part: &[u8]| memchr::memmem::find(name, part).is_some();
    match start {
        [_, _, _, _, 0, 0, 0, 0, b'{', b'"', ..] | [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => true,
        [b'G', b'G', b'U', b'F', ..] | [0x80, 2, 0x8a, 10, 0x6c, 0xfc, ..] => true,
        [b'P', b'K', 3, 4, _, _, _, _, 0, 0, ..] => has(b"data.pkl") || has(b".npy"),
        // ONNX has no signature, but begins with a small version and the name of its producer.
        [8, 1..32, 0x12, 3..32, a, b, c, ..] => [a, b, c].into_iter().all(u8::is_ascii_graphic),
        _ => false,
    }
}

/// A float's bits rotated left by one, at the top of 32: the exponent first, and the sign last.
#[inline(always)]
pub fn rotated<const WIDTH: usize>(float: &[u8; WIDTH]) -> u32 {
    let mut bytes = [0; 4];
    bytes[4 - WIDTH..].copy_from_slice(float);
    let bits = u32::from_le_bytes(bytes);
    bits << 1 | bits >> 31 << (32 - 8 * WIDTH)
}

/// Whether two of `bytes` are equal at least once in so many `times`.
pub fn is_alike(bytes: impl Iterator<Item = u8>, times: usize) -> bool {
    let (mut counts, mut equal, mut pairs) = ([0; 256], 0, 0);
    for (earlier, byte) in bytes.enumerate() {
        (equal, pairs) = (equal + counts[usize::from(byte)], pairs + earlier);
        counts[usize::from(byte)] += 1;
    }
    equal * times >= pairs
}

/// Whether `bytes` begin with floats that have exponents in common, and nothing else.
fn is_tensor<const WIDTH: usize>(bytes: &[u8]) -> bool {
    let Some(floats) = bytes.as_chunks::<WIDTH>().0.first_chunk::<SAMPLE>() else {
        return false;
    };
    // Each other float by itself, since wider floats would pass with half of them.
    let is_moderate = |first: usize| {
        let tops = floats[first..128]
            .iter()
            .step_by(2)
            .map(|float| rotated(float) >> 24);
        tops.filter(|top| (0x18..0xa0).contains(top)).count() >= 54
    };
    if !is_moderate(0) || !is_moderate(1) {
        return false;
    }
    let keys = floats.each_ref().map(rotated);
    let plane = |shift: u32| keys.iter().map(move |key| (key >> shift) as u8);
    let has_low_half = WIDTH == 4 && keys.iter().any(|key| key & 0xfffe != 0);
    // Big-endian floats pass for little-endian ones that start at the last byte before them.
    let swapped = std::array::from_fn(|at| {
        let mut float = floats[(at + 1) % SAMPLE];
        float.rotate_right(1);
        float[0] = floats[at][WIDTH - 1];
        float.reverse();
        rotated(&float)
    });
    is_alike(plane(24), 64)
        && !is_alike(plane(16), 90)
        && !follow_each_other(&keys)
        && !follow_each_other(&swapped)
        && (!has_low_half || repeated_share(keys.into_iter().map(u64::from)) <= 25)
        && repeated_share(keys.array_windows().map(fold)) < 25
}

/// Whether floats with these `keys` are nearer to one shortly before them than to one far off.
fn follow_each_other(keys: &[u32; SAMPLE]) -> bool {
    // About the bits that the later half takes, given the floats so far before them.
    let cost = |lag: usize| -> u32 {
        let pairs = keys[SAMPLE / 2..].iter().zip(&keys[SAMPLE / 2 - lag..]);
        pairs.map(|(a, b)| (a.abs_diff(*b) | 1 << 12).ilog2()).sum()
    };
    let alone = cost(SAMPLE / 2 - 3);
    (1..=MOST_LAG).any(|lag| cost(lag) + 3 * SAMPLE as u32 / 8 <= alone)
}

/// One number for four floats' `keys`.
fn fold(keys: &[u32; 4]) -> u64 {
    (keys.iter()).fold(0, |all, &key| all.rotate_left(16) ^ u64::from(key))
}

/// How many bytes the floats have with which `bytes` begin, if they begin with a tensor.
fn width(bytes: &[u8]) -> Option<usize> {
    (is_tensor::<2>(bytes).then_some(2)).or_else(|| is_tensor::<4>(bytes).then_some(4))
}

/// A place before `until` from which `bytes` are a tensor. It is near the start of the first long one.
pub fn find(bytes: &[u8], until: usize) -> Option<usize> {
    let has_room = |&at: &usize| at + LEAST_LEN <= bytes.len();
    // Text has no high bits, and the noise in floats has many.
    let is_binary = |&at: &usize| {
        bytes[at..][..256]
            .iter()
            .filter(|&&byte| byte >= 128)
            .count()
            > 16
    };
    let probes = (0..until).step_by(STEP).flat_map(|at| [at, at + STEP / 8]);
    let places = probes.filter(has_room).filter(is_binary);
    let starts = places.flat_map(|at| at..until.min(at + 4));
    starts.into_iter().find(|&at| width(&bytes[at..]).is_some())
}

/// The segments of one piece of a tensor.
pub struct Segments {
    /// How many bytes a float has.
    pub width: usize,
    pub lens: Vec<usize>,
}

impl Segments {
    /// The segments with which `bytes` begin, whose floats are of the `known` width or else any. Each has
    /// a tensor at its start, in its middle or at its end, so a short odd part does not end them.
    pub fn read(mut bytes: &[u8], known: Option<usize>) -> Option<Self> {
        let (width, mut lens) = (known.or_else(|| width(bytes))?, Vec::new());
        let passes = if width == 2 {
            is_tensor::<2>
        } else {
            is_tensor::<4>
        };
        while lens.iter().sum::<usize>() < PIECE_LEN {
            let segment = &bytes[..first_cut(bytes, width)];
            let last = (segment.len() / width).saturating_sub(SAMPLE);
            if !([0, last / 2, last].iter()).any(|at| passes(&segment[at * width..])) {
                break;
            }
            lens.push(segment.len());
            bytes = &bytes[segment.len()..];
        }
        (!lens.is_empty()).then_some(Self { width, lens })
    }
}

/// The length of the first segment of `bytes`. It ends before eight bytes whose hash is small.
fn first_cut(bytes: &[u8], width: usize) -> usize {
    let most = bytes.len().min(MAX_SEGMENT_LEN) / width * width;
    let limit = u64::MAX / (LEAST_SEGMENT_LEN / width) as u64;
    let is_cut =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x9e37_79b9_7f4a_7c15) < limit;
    let later = bytes[..most].get(LEAST_SEGMENT_LEN..).unwrap_or_default();
    let floats = later.array_windows().step_by(width).position(is_cut);
    floats.map_or(most, |floats| LEAST_SEGMENT_LEN + floats * width)
}
