//! A reader that decompresses.

use std::io::{self, Cursor, Read};

use super::bridge::{Bridge, Inlet, Message};
use super::filter::{BUFFER_LEN, decompress_all};
use crate::archive::ReadOptions;
use crate::error::{Error, Result};
use crate::job::Control;

/// A reader that gives what [`decompress_stream`](crate::decompress_stream) would write.
///
/// No byte comes out before its checksum has held. Damage that the recovery records cannot repair
/// gives [`io::ErrorKind::InvalidData`], at the latest in place of the end.
/// After an error of the inner reader, reading may be tried again.
///
/// ```
/// use holzar::{Control, Decoder, Level, ReadOptions};
///
/// let packed = holzar::compress(b"Buy wood.", Level::DEFAULT)?;
/// let decoder = Decoder::new(&packed[..], &ReadOptions::default(), &Control::new())?;
/// assert_eq!(std::io::read_to_string(decoder)?, "Buy wood.");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Decoder<R> {
    reader: R,
    /// The bridge to the job, which is sent the reader's bytes, and an empty vector at their end.
    bridge: Bridge<Vec<u8>>,
    wants_input: bool,
    output: Cursor<Vec<u8>>,
}

impl<R: Read> Decoder<R> {
    /// Prepares to read the archives in `reader`, to its end.
    pub fn new(reader: R, options: &ReadOptions, control: &Control) -> Result<Self> {
        let (options, control) = (options.clone(), control.clone());
        let bridge = Bridge::start(move |inlet, mut outlet| {
            let received = Cursor::default();
            let mut input = Input { inlet, received };
            // Reading ahead would keep the caller waiting for input while there is output to give.
            match decompress_all(&mut input, &mut outlet, 1, &options, &control)?.losses {
                0 => Ok(()),
                _ => Err(Error::Damaged(
                    "the archive is damaged, or some of its entries are left out".to_owned(),
                )),
            }
        })?;
        Ok(Self {
            reader,
            bridge,
            wants_input: false,
            output: Cursor::default(),
        })
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.output.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            if self.wants_input {
                let mut received = vec![0; BUFFER_LEN];
                let len = self.reader.read(&mut received)?;
                received.truncate(len);
                self.bridge.send(received);
                self.wants_input = false;
            }
            match self.bridge.receive()? {
                Some(Message::Output(bytes)) => self.output = Cursor::new(bytes),
                Some(Message::Ready) => self.wants_input = true,
                None => return Ok(0),
            }
        }
    }
}

/// The caller's reader, as the job sees it.
struct Input {
    inlet: Inlet<Vec<u8>>,
    received: Cursor<Vec<u8>>,
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.received.position() == self.received.get_ref().len() as u64 {
            self.received = Cursor::new(self.inlet.next()?);
        }
        self.received.read(buffer)
    }
}
