//! A writer that compresses.

use std::io::{self, Write};

use super::bridge::{Bridge, Feeder};
use super::filter::BUFFER_LEN;
use crate::error::Result;
use crate::job::Control;
use crate::pack::{PackOptions, pack_stream};
use crate::storage::Output;

#[derive(Debug)]
enum Step {
    Append(Vec<u8>),
    Flush,
    Finish,
}

/// Compresses what is written to it, as [`compress_stream`](crate::compress_stream) does.
///
/// Call [`finish`](Self::finish) at the end. Without it the archive lacks its last data, and every
/// reader says that it is cut short. [`flush`](Write::flush) ends a block, so that all that was
/// written can be decoded; each time costs some compression.
///
/// ```
/// use std::io::Write;
/// use holzar::{Control, Encoder, PackOptions};
///
/// let mut encoder = Encoder::new(Vec::new(), &PackOptions::default(), &Control::new())?;
/// write!(encoder, "Buy {}.", "wood")?;
/// let packed = encoder.finish()?;
/// assert_eq!(holzar::decompress(&packed)?, b"Buy wood.");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "the archive is complete only after `finish`"]
pub struct Encoder<W> {
    feeder: Feeder<Step, W>,
    buffer: Vec<u8>,
}

impl<W: Write> Encoder<W> {
    /// Starts an archive in `writer`. Fails if the `options` cannot be met.
    pub fn new(writer: W, options: &PackOptions, control: &Control) -> Result<Self> {
        let (options, control) = (options.clone(), control.clone());
        let bridge = Bridge::start(move |steps, mut outlet| {
            let packed = pack_stream(Output::Writer(&mut outlet), &options, &control, |file| {
                loop {
                    match steps.next()? {
                        Step::Append(bytes) => file.append(&bytes)?,
                        Step::Flush => file.write_out()?,
                        Step::Finish => return Ok(()),
                    }
                }
            });
            packed.map(drop)
        })?;
        Ok(Self {
            feeder: Feeder::new(bridge, writer)?,
            buffer: Vec::new(),
        })
    }

    /// Writes the rest of the archive, and gives the writer back, flushed.
    pub fn finish(mut self) -> Result<W> {
        self.pass_on()?;
        self.feeder.finish(Step::Finish)
    }

    fn pass_on(&mut self) -> Result<()> {
        self.feeder
            .send(Step::Append(std::mem::take(&mut self.buffer)))
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == BUFFER_LEN {
            self.pass_on()?;
        }
        let len = bytes.len().min(BUFFER_LEN - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.pass_on()?;
        self.feeder.send(Step::Flush)?;
        Ok(self.feeder.flush()?)
    }
}
