//! The input of `--from-tar`, which may have come through holzar's own filter.

use std::io::{self, Cursor, Read};

use holzar::{Control, Decoder, ReadOptions};

/// The bytes that every archive starts with.
const SIGNATURE: &[u8] = b"\x89HOLZ\r\n\x1a";

/// Reads a tar stream, and decompresses it if it is what `tar -I holzar` writes.
pub struct TarInput {
    reader: Box<dyn Read + Send>,
    /// The options to decompress with, until the first bytes have told whether they are needed.
    undecided: Option<ReadOptions>,
}

impl TarInput {
    /// Reads nothing yet, so that the job is the one to wait.
    pub fn new(reader: impl Read + Send + 'static, options: ReadOptions) -> Self {
        Self {
            reader: Box::new(reader),
            undecided: Some(options),
        }
    }
}

impl Read for TarInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(options) = self.undecided.take() {
            let (mut reader, mut start) = (
                std::mem::replace(&mut self.reader, Box::new(io::empty())),
                Vec::new(),
            );
            (&mut reader)
                .take(SIGNATURE.len() as u64)
                .read_to_end(&mut start)?;
            let is_archive = start == SIGNATURE;
            let whole = Cursor::new(start).chain(reader);
            self.reader = match is_archive {
                true => Box::new(Decoder::new(whole, &options, &Control::new())?),
                false => Box::new(whole),
            };
        }
        self.reader.read(buffer)
    }
}
