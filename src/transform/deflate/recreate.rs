//! Turns a stored piece back into the bytes that it stands for.
//!
//! Nothing in the piece is trusted. Each block must add bits, each run bytes, and each token takes
//! text, so the work is bounded by the two lengths, with a few walks of a chain for each byte.

use std::borrow::Cow;

use super::chains::{Tables, with_tables};
use super::corrections::{Model, Opening};
use super::emit::Emitter;
use super::piece::{Head, MAX_LEN};
use super::predictor::Predictor;
use super::syntax::{Joint, Token};
use crate::codec::binary::RangeReader;
use crate::transform::piece::{Fault, Proceed, checksum, go_on, must, take};

/// The most memory that recreating `len` bytes with deflate streams takes: their stored form, the
/// tables, the inflated bytes with their tokens, one stream and the result.
pub fn recreate_memory(stored_len: usize, len: usize) -> u64 {
    (stored_len + size_of::<Tables>() + 5 * stored_len.min(MAX_LEN) + 3 * len) as u64
}

const TOO_LONG: &str = "it gives too many bytes";

/// The `len` bytes that `stored` stands for, checked against the checksum of the original.
pub fn recreate(stored: &[u8], len: usize, proceed: Proceed<'_>) -> Result<Vec<u8>, Fault> {
    recreate_within(stored, len, true, proceed)
}

/// The `len` bytes that `stored` stands for, where `decode` makes the plain bytes of what follows its head.
pub fn recreate_from(
    mut stored: &[u8],
    len: usize,
    decode: impl FnOnce(&[u8]) -> Result<Vec<u8>, Fault>,
    proceed: Proceed<'_>,
) -> Result<Vec<u8>, Fault> {
    must((1..=MAX_LEN).contains(&len), "its length is out of range")?;
    let head = Head::read(&mut stored)?;
    must(head.nested.is_empty(), "pieces are nested too deeply")?;
    assemble(&head, &decode(stored)?, len, &[], proceed)
}

fn recreate_within(
    mut stored: &[u8],
    len: usize,
    may_nest: bool,
    proceed: Proceed<'_>,
) -> Result<Vec<u8>, Fault> {
    must((1..=MAX_LEN).contains(&len), "its length is out of range")?;
    let head = Head::read(&mut stored)?;
    let mut text = Cow::Borrowed(stored);
    if !head.nested.is_empty() {
        must(may_nest, "pieces are nested too deeply")?;
        let mut whole = Vec::new();
        for piece in &head.nested {
            whole.extend_from_slice(take(&mut stored, piece.gap as usize)?);
            let inner = take(&mut stored, piece.stored_len as usize)?;
            let len = piece.len as usize;
            must(whole.len() + len <= MAX_LEN, "its text is too long")?;
            whole.extend(recreate_within(inner, len, false, proceed)?);
        }
        whole.extend_from_slice(stored);
        text = Cow::Owned(whole);
    }
    must(text.len() <= MAX_LEN, "its text is too long")?;
    assemble(&head, &text, len, &[], proceed)
}

/// Recreates `len` original bytes: deflates each stream's share of `text` as `head` corrects it, and puts
/// back the bytes between streams. `known` may give a stream's predicted tokens, to spare their search.
pub fn assemble(
    head: &Head<'_>,
    mut text: &[u8],
    len: usize,
    mut known: &[Vec<Token>],
    proceed: Proceed<'_>,
) -> Result<Vec<u8>, Fault> {
    let (mut coder, mut model) = (RangeReader::new(head.code), Model::default());
    let (mut glue, mut original) = (head.glue, Vec::with_capacity(len));
    must(glue.len() <= len, TOO_LONG)?;
    while model.more(&mut coder, false) {
        let room = len - original.len() - glue.len();
        let unknown = Opening {
            settings: model.settings,
            joint: Joint::default(),
            len: 0,
        };
        let opening = model.opening(&mut coder, unknown)?;
        let (settings, joint) = (opening.settings, opening.joint);
        let text = take(&mut text, joint.history + opening.len)?;
        let known = known.split_off_first().map_or(&[][..], Vec::as_slice);
        let run = with_tables(|tables| {
            let predictor = Predictor::new(tables, text, joint.history, settings).knowing(known);
            run(&mut coder, &mut model, predictor, joint, room, proceed)
        })?;
        let mut run = &run[..];
        must((1..=room).contains(&run.len()), "a run has a wrong length")?;
        let before = model.glue(&mut coder, false, 0);
        original.extend_from_slice(take(&mut glue, before)?);
        for _ in 0..model.gaps(&mut coder, 0) {
            let before = model.before_gap(&mut coder, 0);
            let gap = model.glue(&mut coder, true, 0);
            must(before > 0, "two gaps meet")?;
            original.extend_from_slice(take(&mut run, before)?);
            original.extend_from_slice(take(&mut glue, gap)?);
        }
        original.extend_from_slice(run);
    }
    original.extend_from_slice(glue);
    must(
        text.is_empty() && coder.is_drained(),
        "some of it is unused",
    )?;
    let is_same = original.len() == len && checksum(&original) == head.checksum;
    must(is_same, "checksum mismatch")?;
    Ok(original)
}

/// Recreates one deflate stream or part of one, of at most `room` bytes, from its coded corrections.
fn run(
    coder: &mut RangeReader<'_>,
    model: &mut Model,
    mut predictor: Predictor<'_>,
    joint: Joint,
    room: usize,
    proceed: Proceed<'_>,
) -> Result<Vec<u8>, Fault> {
    let (mut emitter, mut start) = (Emitter::new(joint), joint.history);
    while let Some(block) = model.block(coder, &mut predictor, None, proceed)? {
        emitter.block(&block, predictor.since(start))?;
        start = predictor.position();
        must(emitter.len() <= room + 1, TOO_LONG)?;
        go_on(proceed)?;
    }
    must(predictor.left() == 0, "some of it is unused")?;
    emitter.finish(model.padding(coder, 0))
}
