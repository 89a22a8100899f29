//! Records of one length: their first bytes come first, then their second bytes, and so on.
//!
//! Each such *plane* holds one kind of byte, and may hold its differences instead.

use super::values::take_size;

/// The longest record that the filter `planes` takes, in bytes.
pub const MAX_STRIDE: usize = 256;

/// Undoes the filter for binary records: fills `bytes` from the `text` and the `stored` bytes that it made.
pub fn undo(text: &[u8], mut stored: &[u8], bytes: &mut [u8]) -> Option<()> {
    let stride = take_size(&mut stored, MAX_STRIDE).filter(|&stride| stride > 0)?;
    (text.len() == bytes.len() && stored.len() == stride.div_ceil(8)).then_some(())?;
    let mut text = text.iter();
    for place in 0..stride {
        let (kept, mut before) = ((stored[place / 8] >> (place % 8) & 1) * u8::MAX, 0);
        for (byte, coded) in bytes.iter_mut().skip(place).step_by(stride).zip(&mut text) {
            before = coded.wrapping_add(before & kept);
            *byte = before;
        }
    }
    Some(())
}
