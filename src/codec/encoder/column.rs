//! The encoder of the method `bwt`.

use super::attempt::Attempt;
use crate::codec::binary::RangeWriter;
use crate::codec::block::{Code, EncodeError, Phase, STRETCH_LEN, Stats, Stretch};
use crate::codec::column::{CHAINS, ColumnModel};
use crate::codec::varint::put_number;
use crate::colex::{PAD, StaticBwt};
use crate::machine::prefetch;

/// The share of the work that the suffix sort takes.
const SORT_SHARE: f32 = 0.3;

/// The BWT rows that are coded between two reports of progress.
const REPORT_ROWS: usize = 1 << 17;

/// Codes the text of `attempt` by the method `bwt`, unless that is no smaller than an earlier attempt.
pub fn encode(attempt: &mut Attempt<'_>) -> Result<Option<Code>, EncodeError> {
    let (layout, block) = (attempt.layout, attempt.block);
    let text = &layout.text()[..layout.text().len() - PAD];
    attempt.report(Phase::Sorting, 0.0..SORT_SHARE, None)?;
    let bwt = StaticBwt::sort(text)?;
    let mut stored = layout.head(block, 0..block.len().div_ceil(STRETCH_LEN));
    let budget = attempt
        .rival
        .map_or(block.len(), Code::stored_len)
        .saturating_sub(stored.len());
    let mut ledger = layout.ledger.clone();
    let mut model = ColumnModel::new()?;
    let mut coder = RangeWriter::with_capacity(budget);
    let (mut starts, chain_len) = ([0; CHAINS + 1], text.len().div_ceil(CHAINS) as u32);
    for (batch, rows) in bwt.prefixes().chunks(REPORT_ROWS).enumerate() {
        let done =
            SORT_SHARE + (1.0 - SORT_SHARE) * (batch * REPORT_ROWS) as f32 / text.len() as f32;
        attempt.report(Phase::Mixing, done..done, None)?;
        for (index, &prefix) in rows.iter().enumerate() {
            if let Some(&soon) = rows.get(index + 16) {
                prefetch(text, soon as usize);
            }
            if prefix as usize == text.len() {
                starts[prefix.div_ceil(chain_len) as usize..].fill(batch * REPORT_ROWS + index);
            } else if prefix % chain_len == 0 {
                starts[(prefix / chain_len) as usize] = batch * REPORT_ROWS + index;
            }
            // Nothing follows the whole text.
            if let Some(&byte) = text.get(prefix as usize) {
                let before = coder.spent();
                model.code(&mut coder, byte);
                if coder.spent() > before {
                    ledger.charge_at(
                        (prefix as usize).saturating_sub(PAD),
                        coder.spent() - before,
                    );
                }
            }
        }
        if coder.spent() / 8 >= budget as u64 {
            return Ok(None);
        }
    }
    let (len, limit) = (block.len(), stored.len() + budget);
    for &row in &starts[1..] {
        put_number(&mut stored, row as u64);
    }
    stored.extend(coder.finish());
    let is_smaller = stored.len() < limit;
    Ok(is_smaller.then(|| ledger.close(vec![Stretch { len, stored }], Stats::default())))
}
