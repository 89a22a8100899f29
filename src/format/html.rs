//! An archive inside a web page that opens it.
//!
//! The file is the page, [`MARK`], and the archive in base64 to its end, on one line. A browser takes all
//! after that tag for text, so no damage to the archive can turn into markup.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use base64::Engine;
use base64::engine::GeneralPurpose;
use base64::prelude::BASE64_STANDARD;
use base64::write::EncoderWriter;
use memchr::memmem;

use super::Fault;
use super::source::{Source, Subrange};

/// How the page begins.
pub const START: &[u8] = b"<!doctype html><!--holzar-->";
/// The tag between the page and the archive.
const MARK: &[u8] = b"<plaintext hidden>";
/// The most bytes that the page and the [`MARK`] may take.
const MOST_IN_FRONT: usize = 8 << 20;

/// Whether readers would find an archive that follows `page`.
pub fn is_page(page: &[u8]) -> bool {
    let is_short = page.len() + MARK.len() <= MOST_IN_FRONT;
    page.starts_with(START) && is_short && memmem::find(page, MARK).is_none()
}

/// Writes `page` to `out`, and gives the writer for the archive within it, which must be finished.
pub fn begin<W: Write>(
    page: &[u8],
    mut out: W,
) -> io::Result<EncoderWriter<'static, GeneralPurpose, W>> {
    out.write_all(page).and_then(|()| out.write_all(MARK))?;
    Ok(EncoderWriter::new(out, &BASE64_STANDARD))
}

/// The size of the file that holds `page` and an archive of `archive_len` bytes.
pub fn file_len(page: &[u8], archive_len: u64) -> u64 {
    (page.len() + MARK.len()) as u64 + 4 * archive_len.div_ceil(3)
}

/// The archive inside `file` if that is a page, and else `file` itself.
pub fn archive_in(file: Arc<dyn Source>) -> Result<Arc<dyn Source>, Fault> {
    let mut start = [0; START.len()];
    match file.read_exact(&mut start, 0) {
        Ok(()) if start == START => {}
        Err(fault) if !fault.is_damage() => return Err(fault),
        _ => return Ok(file),
    }
    let start = find_text(&*file)?;
    // An editor may have ended the line, which adds less than four letters.
    let len = (file.size() - start) / 4 * 4;
    let text = Subrange {
        whole: file,
        start,
        len,
    };
    let mut end = [0; 2];
    if len > 0 {
        text.fill_at(&mut end, len - 2)?;
    }
    let padding = end.iter().rev().take_while(|&&byte| byte == b'=').count();
    let size = len / 4 * 3 - padding as u64;
    Ok(Arc::new(Base64 { text, size }))
}

/// The offset in a page's `file` that follows the [`MARK`].
fn find_text(file: &dyn Source) -> Result<u64, Fault> {
    let (mut front, most) = (Vec::new(), file.size().min(MOST_IN_FRONT as u64) as usize);
    while front.len() < most {
        let offset = front.len();
        front.resize(most.min(offset + (1 << 20)), 0);
        file.fill_at(&mut front[offset..], offset as u64)?;
        if let Some(at) = memmem::find(&front, MARK) {
            return Ok((at + MARK.len()) as u64);
        }
    }
    Err(Fault::NotAnArchive)
}

/// The bytes that a `text` in base64 stands for. Four letters that are no base64 give zeros, which
/// the archive's checksums notice and its recovery records repair.
struct Base64 {
    text: Subrange,
    size: u64,
}

/// Where the letters lie that hold the bytes in `range`.
fn letters_of(range: &Range<u64>) -> Range<u64> {
    range.start / 3 * 4..range.end.div_ceil(3) * 4
}

impl Source for Base64 {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let letters = letters_of(&(offset..offset + buffer.len() as u64));
        let mut text = vec![0; (letters.end - letters.start) as usize];
        self.text.fill_at(&mut text, letters.start)?;
        let mut bytes = vec![0; text.len() / 4 * 3];
        if BASE64_STANDARD.decode_slice(&text, &mut bytes).is_err() {
            for (four, three) in text.chunks(4).zip(bytes.chunks_mut(3)) {
                three.fill(0);
                let _ = BASE64_STANDARD.decode_slice(four, three);
            }
        }
        buffer.copy_from_slice(&bytes[(offset % 3) as usize..][..buffer.len()]);
        Ok(())
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        (self.text).will_read(&Vec::from_iter(ranges.iter().map(letters_of)));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn any_range_comes_back_and_a_bad_letter_costs_three_bytes(
            archive in prop::collection::vec(any::<u8>(), 0..40),
            ending in "(\r?\n)?", a in 0..40usize, b in 0..40usize, bad in 0..100usize,
        ) {
            let mut writer = begin(START, Vec::new()).unwrap();
            writer.write_all(&archive).unwrap();
            let mut file = writer.finish().unwrap();
            prop_assert_eq!(file.len() as u64, file_len(START, archive.len() as u64));
            let mut expected = archive.clone();
            if let Some(three) = expected.get_mut(bad / 4 * 3..bad / 4 * 3 + 3) {
                three.fill(0);
                file[START.len() + MARK.len() + bad] = b'<';
            }
            file.extend(ending.bytes());

            let source = archive_in(Arc::new(file)).unwrap();
            prop_assert_eq!(source.size(), archive.len() as u64);
            let range = a.min(b).min(archive.len())..a.max(b).min(archive.len());
            let mut found = vec![1; range.len()];
            source.read_exact(&mut found, range.start as u64).unwrap();
            prop_assert_eq!(found, &expected[range]);
        }
    }
}
