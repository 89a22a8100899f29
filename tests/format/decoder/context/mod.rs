//! docs/format/context.md: its opening.

mod alphabet;
mod byte;
mod flag;
mod matches;
mod parts;
mod place;

use super::range::RangeDecoder;
use super::{Result, Seen};
use alphabet::Alphabet;
use byte::ByteModel;
use flag::FlagModel;
use matches::Matches;
use place::Place;

/// What carries on through a frame.
pub struct Context {
    text: Vec<u8>,
    alphabet: Option<Alphabet>,
    matches: Matches,
    place: Place,
    flag: FlagModel,
    byte: ByteModel,
}

impl Context {
    pub fn new(frame_length: usize) -> Context {
        let b = frame_length.ilog2().clamp(12, 22);
        Context {
            text: vec![0; 64],
            alphabet: None,
            matches: Matches::new(frame_length),
            place: Place::new(),
            flag: FlagModel::new(b),
            byte: ByteModel::new(b),
        }
    }

    /// The next `share` bytes of the text, from one stretch's code.
    pub fn decode(&mut self, code: &[u8], share: usize, seen: &mut Seen) -> Result<Vec<u8>> {
        let Context {
            text,
            alphabet,
            matches,
            place,
            flag,
            byte,
        } = self;
        let decoder = &mut RangeDecoder::new(code);
        let alphabet = alphabet.get_or_insert_with(|| Alphabet::read(decoder));
        for _ in 0..share {
            let flagged =
                (matches.lead.len >= 24).then(|| flag.decode(decoder, text, matches, place));
            let c = if flagged == Some(1) {
                seen.insert("flag");
                text[matches.lead.source]
            } else {
                let refuted = flagged.is_some();
                seen.insert(if refuted { "refuted" } else { "byte" });
                let guesses = matches.search(text, refuted, seen);
                byte.decode(decoder, alphabet, text, &guesses, place, seen)
            };
            matches.follow(text, c, seen);
            place.follow(text, c, seen);
            text.push(c);
        }
        decoder.finish()?;
        Ok(text[text.len() - share..].to_vec())
    }
}
