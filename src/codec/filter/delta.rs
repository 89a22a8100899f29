//! Differences between the bytes of one record and the next, which are small in sampled data.

/// Takes from each byte of `text`, a copy of `bytes`, the one that lies `stride` before it.
pub fn subtract(bytes: &[u8], stride: usize, text: &mut [u8]) {
    for (byte, earlier) in text.iter_mut().skip(stride).zip(bytes) {
        *byte = byte.wrapping_sub(*earlier);
    }
}

/// Adds to each of `bytes` the one that lies `stride` before it, which undoes [`subtract`].
pub fn add_up(bytes: &mut [u8], stride: usize) {
    let done = match stride {
        1 => add_records::<1>(bytes),
        2 => add_records::<2>(bytes),
        3 => add_records::<3>(bytes),
        4 => add_records::<4>(bytes),
        6 => add_records::<6>(bytes),
        8 => add_records::<8>(bytes),
        12 => add_records::<12>(bytes),
        16 => add_records::<16>(bytes),
        24 => add_records::<24>(bytes),
        _ => 0,
    };
    for at in done.max(stride)..bytes.len() {
        bytes[at] = bytes[at].wrapping_add(bytes[at - stride]);
    }
}

/// Adds each whole record of `bytes` to the next, with the sums in registers, and returns where they end.
fn add_records<const STRIDE: usize>(bytes: &mut [u8]) -> usize {
    let (records, mut sums) = (bytes.as_chunks_mut::<STRIDE>().0, [0u8; STRIDE]);
    for record in records.iter_mut() {
        sums = std::array::from_fn(|at| sums[at].wrapping_add(record[at]));
        *record = sums;
    }
    records.len() * STRIDE
}
