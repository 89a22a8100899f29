//! The opening of "Symbols: methods 6 to 8".

use super::names::{History, Stretch};
use super::reader::Reader;
use super::sequences::Sequences;
use super::streams::{Streams, Values};
use super::strong::Strong;
use super::{Result, Seen, must};

enum Model {
    Sequences(Box<Sequences>),
    Strong(Strong),
}

/// What carries on through a frame.
pub struct Symbolic {
    method: u8,
    pub history: History,
    model: Model,
}

impl Symbolic {
    pub fn new(method: u8, frame_length: usize) -> Symbolic {
        let model = match method {
            8 => Model::Strong(Strong::new(frame_length)),
            _ => Model::Sequences(Box::new(Sequences::new(method))),
        };
        Symbolic {
            method,
            history: History::new(),
            model,
        }
    }

    /// The next `share` bytes of the text, from one stretch's code.
    pub fn decode(&mut self, mut code: Reader, share: usize, seen: &mut Seen) -> Result<Vec<u8>> {
        if self.method != 6 && self.history.orders.section.is_none() {
            let u = code.short_number()?;
            must((1..=4096).contains(&u), "u is from 1 to 4096")?;
            self.history.orders.section = Some(u << 18);
        }
        let mut streams = Streams::new(code, if self.method == 8 { 1 } else { 4 })?;
        let text = self.read(&mut streams, share, seen)?;
        streams.finish()?;
        Ok(text)
    }

    /// The same, from the values that the code would hold.
    pub fn read(
        &mut self,
        values: &mut dyn Values,
        share: usize,
        seen: &mut Seen,
    ) -> Result<Vec<u8>> {
        let start = self.history.text.len();
        let mut stretch = Stretch {
            history: &mut self.history,
            values,
            end: start + share,
            seen,
        };
        match &mut self.model {
            Model::Sequences(model) => model.decode(&mut stretch)?,
            Model::Strong(model) => model.decode(&mut stretch)?,
        }
        Ok(self.history.text[start..].to_vec())
    }
}
