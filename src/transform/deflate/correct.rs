//! Makes the corrections for the deflate streams of a piece, where they pay, and checks them.

use std::ops::Range;

use super::chains::{Tables, with_tables};
use super::corrections::{Model, Opening};
use super::counts::Counts;
use super::piece::Head;
use super::predictor::Predictor;
use super::recreate::assemble;
use super::scan::{Found, PlacedRun};
use super::settings::Settings;
use super::syntax::Token;
use super::tune::{SAMPLE_LEN, is_close, tune};
use crate::codec::binary::{Coder, RangeWriter};
use crate::transform::piece::{Fault, Manner, Proceed, checksum};

/// The plain bytes that guessing encoder settings may go through, beyond as many as the streams have.
/// It matters where no settings fit, as in a zip file of small members from an unknown encoder.
const TRIAL_ALLOWANCE: usize = 256 << 10;

/// What a deflate stream must meet to be taken apart.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    /// How many times its [`worth`] the stream's corrections may take.
    pub times: u64,
    /// The fewest plain bytes for a hundred of the stream. What deflate hardly shrank, no codec shrinks much.
    pub least_percent: usize,
    /// Whether the stream may be predicted by a search for the cheapest parse, which a reader has to repeat.
    pub may_plan: bool,
}

impl Terms {
    /// The terms for a stream that is to be stored as its plain bytes.
    pub fn plain(manner: Manner) -> Self {
        Self {
            times: 1,
            least_percent: if manner.is_choosy { 133 } else { 0 },
            may_plan: !manner.is_choosy,
        }
    }
}

/// A deflate stream taken apart, for a transform that codes its plain bytes by itself.
pub struct Corrected {
    /// All of a piece but its plain bytes.
    pub head: Vec<u8>,
    /// The stream's plain bytes.
    pub text: Vec<u8>,
    /// What became of the stream.
    pub counts: Counts,
}

impl Corrected {
    /// Takes apart the stream that the scanner `found` in `original`, and checks that it comes back.
    pub fn new(
        original: &[u8],
        found: Found,
        manner: Manner,
        proceed: Proceed<'_>,
    ) -> Option<Self> {
        // A model of the plain bytes gains more than the codec, so it is worth more corrections.
        let terms = Terms {
            times: 8,
            least_percent: 0,
            ..Terms::plain(manner)
        };
        let coded = verified(original, found, terms, proceed)?;
        Some(Self {
            head: coded.head(original).write(),
            text: coded.text,
            counts: coded.counts,
        })
    }
}

/// The corrections of the streams `found` in `original` that meet the `terms`, if there are such
/// streams and the corrections give the same bytes back.
pub(super) fn verified(
    original: &[u8],
    found: Found,
    terms: Terms,
    proceed: Proceed<'_>,
) -> Option<CodedRuns> {
    let left = found.all_left().left;
    let corrected = with_tables(|tables| correct(tables, original, found, terms, proceed));
    let mut coded = corrected.ok().filter(|coded| !coded.texts.is_empty())?;
    let known = std::mem::take(&mut coded.known);
    coded.counts.left = left - coded.counts.streams;
    coded.counts.correction_bytes = coded.code.len() as u64;
    let again = assemble(
        &coded.head(original),
        &coded.text,
        original.len(),
        &known,
        proceed,
    );
    (again.as_deref() == Ok(original)).then_some(coded)
}

/// The deflate streams of one piece, taken apart into their plain bytes and corrections.
#[derive(Default)]
pub(super) struct CodedRuns {
    code: Vec<u8>,
    glue: Vec<u8>,
    pub text: Vec<u8>,
    /// For each deflate stream, its range of the inflated text, and how much of that only serves to be copied from.
    pub texts: Vec<(Range<usize>, usize)>,
    /// Each stream's tokens if the predictor found every one, so that the check need not search again.
    known: Vec<Vec<Token>>,
    pub counts: Counts,
}

impl CodedRuns {
    /// The head of the piece for `original`, as yet without nested pieces.
    pub fn head(&self, original: &[u8]) -> Head<'_> {
        Head {
            checksum: checksum(original),
            nested: Vec::new(),
            code: &self.code,
            glue: &self.glue,
        }
    }
}

/// Codes how the deflate streams `found` in `original` differ from their prediction. A stream that does
/// not meet the `terms` stays compressed, among the bytes between streams.
pub(super) fn correct(
    tables: &mut Tables,
    original: &[u8],
    found: Found,
    terms: Terms,
    proceed: Proceed<'_>,
) -> Result<CodedRuns, Fault> {
    let (mut coder, mut model) = (RangeWriter::with_capacity(0), Model::default());
    let (mut coded, mut at) = (CodedRuns::default(), 0);
    let (mut settings, mut trials) = (model.settings, 0);
    for placed in found.runs {
        let text = &found.text[placed.text.clone()];
        let len: usize = placed.spans.iter().map(Range::len).sum();
        if 100 * (text.len() - placed.run.joint.history) < terms.least_percent * len {
            continue;
        }
        let may_tune = trials <= TRIAL_ALLOWANCE + placed.text.end;
        let attempt = |tables: &mut Tables, settings: Settings| {
            Draft::new(model.clone(), tables, &placed, text, at, settings, proceed)
        };
        // A short run is its own sample, and the last run's settings mostly fit it.
        let mut draft = None;
        if text.len() <= 2 * SAMPLE_LEN {
            draft = Some(attempt(tables, settings)?);
        }
        let fits = |draft: &Draft| is_close(draft.model.misses - model.misses, text.len());
        if may_tune && !draft.as_ref().is_some_and(fits) {
            let tuned = tune(tables, &placed.run, text, settings, terms.may_plan, proceed);
            trials += tuned.work;
            // A token takes about two bytes of a stream, so this would be twice its worth.
            if !terms.may_plan && tuned.bits_per_token >= terms.times {
                continue;
            }
            draft.take_if(|_| tuned.best != settings);
            settings = tuned.best;
        }
        let draft = draft.map_or_else(|| attempt(tables, settings), Ok)?;
        if draft.recorder.writer.spent() > terms.times * worth(&placed, len, settings, terms) {
            continue;
        }
        draft.recorder.replay(&mut coder);
        let is_exact = model.is_calm() && draft.model.misses == model.misses;
        let blocks = placed.run.blocks.into_iter().filter(|_| is_exact);
        coded
            .known
            .push(blocks.flat_map(|block| block.tokens).collect());
        model = draft.model;
        for span in &placed.spans {
            coded.glue.extend_from_slice(&original[at..span.start]);
            at = span.end;
        }
        let (start, history) = (coded.text.len(), placed.run.joint.history);
        coded.text.extend_from_slice(text);
        coded.texts.push((start..coded.text.len(), history));
        coded.counts += Counts {
            streams: placed.is_first.into(),
            deflate_bytes: len as u64,
            plain_bytes: (text.len() - history) as u64,
            ..Counts::default()
        };
    }
    coded.glue.extend_from_slice(&original[at..]);
    model.more(&mut coder, false);
    coded.code = coder.finish();
    Ok(coded)
}

/// The most bits of corrections for which inflating `len` bytes of deflate still pays. A better coder
/// gains mostly on the matches, which deflate spends about 20 bits on, and little on what deflate found
/// no match in. It gains more over an encoder that hardly searched. Without planning, one that searched
/// hardest may pass for such, so then the corrections may take only a 32nd of the stream.
fn worth(placed: &PlacedRun, len: usize, settings: Settings, terms: Terms) -> u64 {
    let tokens = placed.run.blocks.iter().flat_map(|block| &block.tokens);
    let matches = tokens.filter(|token| token.is_match()).count();
    let searched_little = settings.chain <= 16 || settings.lazy == 0;
    let gain = if searched_little { 10 } else { 2 };
    let most = if terms.may_plan { usize::MAX } else { len / 4 };
    (128 + 32 * placed.run.blocks.len() + most.min(gain * matches + len / 8)) as u64
}

/// A deflate stream's coded differences from its prediction, before it is settled that they are used.
struct Draft {
    model: Model,
    recorder: Recorder,
}

impl Draft {
    /// Codes how a stream differs from its prediction under `settings`. The one before it ended at byte `at`.
    fn new(
        mut model: Model,
        tables: &mut Tables,
        PlacedRun { run, spans, .. }: &PlacedRun,
        text: &[u8],
        at: usize,
        settings: Settings,
        proceed: Proceed<'_>,
    ) -> Result<Self, Fault> {
        let mut recorder = Recorder {
            steps: Vec::new(),
            writer: RangeWriter::with_capacity(0),
        };
        let opening = Opening {
            settings,
            joint: run.joint,
            len: text.len() - run.joint.history,
        };
        model.more(&mut recorder, true);
        model.opening(&mut recorder, opening)?;
        let mut predictor = Predictor::new(tables, text, run.joint.history, settings);
        for block in run.blocks.iter().map(Some).chain([None]) {
            model.block(&mut recorder, &mut predictor, block, proceed)?;
        }
        model.padding(&mut recorder, run.padding);
        model.glue(&mut recorder, false, spans[0].start - at);
        model.gaps(&mut recorder, spans.len() - 1);
        for pair in spans.windows(2) {
            model.before_gap(&mut recorder, pair[0].len());
            model.glue(&mut recorder, true, pair[1].start - pair[0].end);
        }
        Ok(Self { model, recorder })
    }
}

/// A coder that records its steps to replay them later, and counts the bits that they take.
struct Recorder {
    steps: Vec<Step>,
    writer: RangeWriter,
}

#[derive(Clone, Copy)]
enum Step {
    Bit(u16, bool),
    Raw(u8, u16),
}

impl Recorder {
    fn replay(self, coder: &mut RangeWriter) {
        for step in self.steps {
            match step {
                Step::Bit(one, bit) => drop(coder.bit(one, bit)),
                Step::Raw(bits, value) => drop(coder.few_raw(bits.into(), value.into())),
            }
        }
    }
}

impl Coder for Recorder {
    #[inline(always)]
    fn bit(&mut self, one: u16, bit: bool) -> bool {
        self.steps.push(Step::Bit(one, bit));
        self.writer.bit(one, bit)
    }

    fn few_raw(&mut self, bits: u32, value: u32) -> u32 {
        self.steps.push(Step::Raw(bits as u8, value as u16));
        self.writer.few_raw(bits, value)
    }
}
