//! Writes a new file from start to end, with holes where it has zeros.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

/// The unit in which zeros are looked for: the usual block of a file system.
const CELL_LEN: usize = 4 << 10;

/// A writer to an empty file that passes over each block of zeros. It must be flushed at the end.
pub struct Sparse<'a> {
    file: &'a File,
    len: u64,
    /// Where the last bytes that were written end. Zeros follow them, up to `len`.
    data_end: u64,
    has_holes: bool,
}

impl<'a> Sparse<'a> {
    pub fn new(file: &'a File) -> Self {
        Self {
            file,
            len: 0,
            data_end: 0,
            has_holes: false,
        }
    }
}

impl Write for Sparse<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_zero = |cell: &[u8]| *cell == [0; CELL_LEN][..cell.len()];
        let to_border = CELL_LEN - (self.len % CELL_LEN as u64) as usize;
        let (first, rest) = bytes.split_at(to_border.min(bytes.len()));
        let is_hole = is_zero(first);
        let alike = (rest.chunks(CELL_LEN)).take_while(|cell| is_zero(cell) == is_hole);
        let mut len = first.len() + alike.map(<[u8]>::len).sum::<usize>();
        if is_hole && len >= CELL_LEN && !std::mem::replace(&mut self.has_holes, true) {
            super::sys::allow_holes(self.file);
        }
        if !is_hole {
            if self.data_end < self.len {
                self.file.seek(SeekFrom::Start(self.len))?;
            }
            len = self.file.write(&bytes[..len])?;
            self.data_end = self.len + len as u64;
        }
        self.len += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        match self.data_end < self.len {
            true => self.file.set_len(self.len),
            false => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn the_file_has_the_bytes_that_were_written(
            runs in prop::collection::vec((0..2u8, prop_oneof![0..9usize, 0..20_000usize, Just(CELL_LEN)]), 0..8),
            step in 100..30_000usize,
            flushes in any::<bool>(),
        ) {
            let bytes = Vec::from_iter(runs.iter().map(|&(byte, len)| vec![byte; len])).concat();
            let (mut file, mut read) = (tempfile::tempfile().unwrap(), Vec::new());
            let mut sparse = Sparse::new(&file);
            for part in bytes.chunks(step) {
                sparse.write_all(part).unwrap();
                flushes.then(|| sparse.flush().unwrap());
            }
            sparse.flush().unwrap();
            file.rewind().and_then(|()| file.read_to_end(&mut read)).unwrap();
            prop_assert!(read == bytes);
        }
    }
}
