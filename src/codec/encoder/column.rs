//! The encoder of the method `bwt`.

use super::attempt::Attempt;
use crate::codec::binary::RangeWriter;
use crate::codec::block::{Code, EncodeError, Phase, STRETCH_LEN, Stats, Stretch};
use crate::codec::column::{CHAINS, ColumnModel};
use crate::codec::segment::put_number;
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
    let spend = |position: usize, bits: u64| ledger.charge_at(position.saturating_sub(PAD), bits);
    let report = |rows: usize| {
        let done = SORT_SHARE + (1.0 - SORT_SHARE) * rows as f32 / text.len() as f32;
        attempt.report(Phase::Mixing, done..done, None)
    };
    let code = write(text, bwt.prefixes(), budget, spend, report)?;
    Ok(code.map(|code| {
        stored.extend(code);
        let len = block.len();
        ledger.close(vec![Stretch { len, stored }], Stats::default())
    }))
}

/// Codes the column of `text`, whose rows hold `prefixes`, unless that takes `budget` bytes or more.
///
/// `spend` is told the bits of each text position, and `report` the rows done.
fn write(
    text: &[u8],
    prefixes: &[u32],
    budget: usize,
    mut spend: impl FnMut(usize, u64),
    mut report: impl FnMut(usize) -> Result<(), EncodeError>,
) -> Result<Option<Vec<u8>>, EncodeError> {
    let mut model = ColumnModel::new()?;
    let mut coder = RangeWriter::with_capacity(budget);
    let (mut starts, chain_len) = ([0; CHAINS + 1], text.len().div_ceil(CHAINS) as u32);
    for (batch, rows) in prefixes.chunks(REPORT_ROWS).enumerate() {
        report(batch * REPORT_ROWS)?;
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
                    spend(prefix as usize, coder.spent() - before);
                }
            }
        }
        if coder.spent() / 8 >= budget as u64 {
            return Ok(None);
        }
    }
    let mut code = Vec::new();
    for &row in &starts[1..] {
        put_number(&mut code, row as u64);
    }
    code.extend(coder.finish());
    Ok((code.len() < budget).then_some(code))
}
