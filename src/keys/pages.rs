//! Encrypts a scratch file, under a key that is never stored.
//!
//! The file holds only ciphertext, at the offsets that the plaintext would have. Nonces and tags
//! stay in memory, where they take a thousandth of its size, so no older page passes for a newer.

use std::collections::BTreeMap;
use std::io;

use super::backend::Cipher;
use super::secret::{Secret, TAG_LEN, nonce};

/// The most bytes of a temporary file that are encrypted as one page. A read decrypts each page it touches whole.
const PAGE_LEN: usize = 1 << 16;

struct Page {
    len: usize,
    /// How many pages were written before this one, which is its nonce.
    number: u64,
    tag: [u8; TAG_LEN],
}

/// The key and the pages of one encrypted temporary file.
pub struct Pages {
    cipher: Cipher,
    /// The pages by their offsets.
    pages: BTreeMap<u64, Page>,
    written: u64,
}

impl Pages {
    /// No pages yet, under a new random key.
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            cipher: Cipher::new(&Secret::random()?).map_err(io::Error::other)?,
            pages: BTreeMap::new(),
            written: 0,
        })
    }

    /// Encrypts `bytes` and has `store` write them. Any earlier page that they overlap is lost whole.
    pub fn write(
        &mut self,
        bytes: &[u8],
        offset: u64,
        mut store: impl FnMut(&[u8], u64) -> io::Result<()>,
    ) -> io::Result<()> {
        for (offset, plain) in (offset..).step_by(PAGE_LEN).zip(bytes.chunks(PAGE_LEN)) {
            let (mut page, len, number) = (plain.to_vec(), plain.len(), self.written);
            while let Some((&start, old)) = self.pages.range(..offset + len as u64).next_back()
                && start + old.len as u64 > offset
            {
                self.pages.remove(&start);
            }
            self.written += 1;
            let tag = self.cipher.encrypt(nonce(number, false), &mut page);
            store(&page, offset)?;
            self.pages.insert(offset, Page { len, number, tag });
        }
        Ok(())
    }

    /// Fills `buffer` with bytes that were written, from the ciphertext that `load` reads.
    pub fn read(
        &self,
        mut buffer: &mut [u8],
        mut offset: u64,
        mut load: impl FnMut(&mut [u8], u64) -> io::Result<()>,
    ) -> io::Result<()> {
        while !buffer.is_empty() {
            let found = self.pages.range(..=offset).next_back();
            let found = found.filter(|(start, page)| offset < **start + page.len as u64);
            let (&start, page) = found.ok_or(io::ErrorKind::UnexpectedEof)?;
            let mut record = vec![0; page.len + TAG_LEN];
            load(&mut record[..page.len], start)?;
            record[page.len..].copy_from_slice(&page.tag);
            let plain = self.cipher.decrypt(nonce(page.number, false), &mut record);
            let plain = plain.ok_or_else(|| io::Error::other("the temporary file was changed"))?;
            let wanted = &plain[(offset - start) as usize..];
            let (now, later) = buffer.split_at_mut(wanted.len().min(buffer.len()));
            now.copy_from_slice(&wanted[..now.len()]);
            offset += now.len() as u64;
            buffer = later;
        }
        Ok(())
    }
}

#[cfg(all(test, feature = "encryption"))]
mod tests {
    use super::*;

    fn write(pages: &mut Pages, file: &mut [u8], bytes: &[u8], offset: u64) {
        let store = |page: &[u8], at| {
            file[at as usize..][..page.len()].copy_from_slice(page);
            Ok(())
        };
        pages.write(bytes, offset, store).unwrap();
    }

    fn read(pages: &Pages, file: &[u8], offset: u64, len: usize) -> Option<Vec<u8>> {
        let load = |page: &mut [u8], at| {
            page.copy_from_slice(&file[at as usize..][..page.len()]);
            Ok(())
        };
        let mut bytes = vec![0; len];
        pages.read(&mut bytes, offset, load).ok().map(|()| bytes)
    }

    #[test]
    fn only_what_was_written_last_comes_back() {
        let plain: Vec<u8> = (0..150_000).map(|at| (at % 251) as u8).collect();
        let (mut pages, mut file) = (Pages::new().unwrap(), vec![0; 150_000]);
        write(&mut pages, &mut file, &plain, 0);
        assert!(!file.windows(16).any(|run| run == &plain[..16]));
        assert_eq!(
            read(&pages, &file, 60_000, 80_000).unwrap(),
            plain[60_000..140_000]
        );

        let old = file.clone();
        write(&mut pages, &mut file, &plain[..100], 0);
        assert_ne!(file[..100], old[..100]);
        assert_eq!(read(&pages, &file, 0, 100).unwrap(), plain[..100]);
        assert_eq!(read(&pages, &old, 0, 100), None);
        assert_eq!(read(&pages, &file, 100, 1), None);
        assert_eq!(
            read(&pages, &file, 70_000, 9).unwrap(),
            plain[70_000..70_009]
        );
    }
}
