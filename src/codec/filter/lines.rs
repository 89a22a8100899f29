//! Takes the line breaks out of wrapped data such as FASTA and base64, where they cut every match
//! that is not a whole number of lines away.
//!
//! A line of exactly the width loses its line feed and a shorter one keeps it. A longer one, or one
//! that starts with [`ESCAPE`], is copied behind that byte.

const ESCAPE: u8 = 0;

/// The first line of `bytes`, with its line feed if it has one, or `None` if `bytes` is empty.
fn first_line(bytes: &[u8]) -> Option<&[u8]> {
    let last = memchr::memchr(b'\n', bytes).or(bytes.len().checked_sub(1))?;
    Some(&bytes[..=last])
}

/// Copies `bytes` to `text` without the line feeds of lines that have this `width`. Returns the
/// length written, or `None` if `text` is too short.
pub fn join(mut bytes: &[u8], width: usize, text: &mut [u8]) -> Option<usize> {
    let mut len = 0;
    let mut put = |more: &[u8]| {
        text.get_mut(len..len + more.len())?.copy_from_slice(more);
        len += more.len();
        Some(())
    };
    while let Some(line) = first_line(bytes) {
        bytes = &bytes[line.len()..];
        let content = line.strip_suffix(b"\n").unwrap_or(line);
        if content.len() > width || line[0] == ESCAPE {
            put(&[ESCAPE])?;
            put(line)?;
        } else {
            put(if content.len() == width {
                content
            } else {
                line
            })?;
        }
    }
    Some(len)
}

/// Fills `bytes` from `text`, putting a line feed back after each full line of this `width`. Fails
/// unless that gives exactly their length.
pub fn split(mut text: &[u8], width: usize, mut bytes: &mut [u8]) -> Option<()> {
    while let Some((&first, rest)) = text.split_first() {
        let escaped = first == ESCAPE;
        text = if escaped { rest } else { text };
        let window = if escaped {
            text
        } else {
            &text[..width.min(text.len())]
        };
        let line = first_line(window)?;
        bytes.split_off_mut(..line.len())?.copy_from_slice(line);
        text = &text[line.len()..];
        // Only the segment's length tells whether a full last line had its line feed.
        if !escaped && line.len() == width && !line.ends_with(b"\n") && !bytes.is_empty() {
            *bytes.split_off_first_mut()? = b'\n';
        }
    }
    bytes.is_empty().then_some(())
}
