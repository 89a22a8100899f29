//! Makes the stored form of a JPEG image.
//!
//! All scans are read side by side, one row of MCUs at a time, so a progressive image never lies in memory
//! as coefficients. Where a scan is cut or damaged, it and the later ones keep the rest of their bytes.

use super::choices::Choices;
use super::markers::{Block, Frame, Scan};
use super::model::Model;
use super::parse::{Answers, Code, ScanParser};
use super::recreate::{MAX_BLOCKS_A_BYTE, MAX_LEN, code_live, working_memory};
use super::search::{Image, Part};
use crate::codec::varint::{put_bytes, put_number};
use crate::machine::{Cpu, compiled_for};
use crate::transform::piece::{Expanded, Proceed, Transform, checksum};
use crate::transform::symbols::Writer;

/// About the most memory that recompressing a JPEG image takes, in a file of `len` bytes: the image as it
/// is read, as it is handed on, as it is stored, and as it is recreated.
pub fn encode_memory(len: u64) -> u64 {
    let len = len.min(MAX_LEN as u64) as usize;
    (4 * len + working_memory(len)) as u64
}

/// The stored form of `original`, which the search has found to be an image. It is not yet verified.
pub fn encode(original: &[u8], proceed: Proceed<'_>) -> Option<Expanded> {
    let Image { markers, parts, .. } = Image::read(original)?;
    let frame = markers.frame.as_ref()?;
    let most_rows = MAX_BLOCKS_A_BYTE * original.len() / frame.row_blocks;
    let codes = |part: &Part<'_>| {
        let tables = part.scan.members.iter().map(|member| member.tables);
        tables
            .map(|[dc, ac]| Some([Code::new(dc)?, Code::new(ac)?]))
            .collect()
    };
    let codes: Vec<Vec<_>> = parts.iter().map(codes).collect::<Option<_>>()?;
    let parsers = parts.iter().zip(&codes);
    let mut rows = Rows {
        frame,
        scans: parsers
            .map(|(part, codes)| (&part.scan, ScanParser::new(part.data, codes)))
            .collect(),
        live: (most_rows > 0).then_some(parts.len())?,
        blocks: vec![[0; 64]; frame.row_blocks],
        answers: Answers::new(),
    };
    let (mut model, mut choices) = (Model::new(frame, &markers), Choices::default());
    let mut code = Writer::after(Vec::with_capacity(original.len()));
    for row in 0..frame.rows {
        let before = rows.live;
        rows.live *= usize::from(row < most_rows);
        rows.read(row);
        if code_live(&mut code, before, rows.live) == 0 {
            break;
        }
        let is_coded = compiled_for!(Cpu::best(), isa => model.code_row(isa, &mut code, row, &mut rows.blocks));
        (is_coded && proceed()).then_some(())?;
        for &(choice, answer) in &rows.answers {
            choices.code(&mut code, choice, answer);
        }
    }

    let mut head = checksum(original).to_le_bytes().to_vec();
    put_number(&mut head, parts.len() as u64);
    for (part, (_, parser)) in parts.iter().zip(&rows.scans) {
        head.extend_from_slice(part.segments);
        put_number(&mut head, parser.written_len() as u64);
        put_bytes(&mut head, &part.data[parser.written_len()..]);
    }
    let (mut stored, head_len) = (code.finish(), head.len());
    stored.splice(..0, head);
    Some(Expanded {
        transform: Transform::JPEG,
        plain: std::iter::once(head_len..stored.len()).collect(),
        stored,
        code_start: head_len,
    })
}

/// Reads an image's scans side by side.
struct Rows<'a> {
    frame: &'a Frame,
    scans: Vec<(&'a Scan<'a>, ScanParser<'a>)>,
    /// How many scans, from the first, could be read so far.
    live: usize,
    blocks: Vec<Block>,
    answers: Answers,
}

impl Rows<'_> {
    /// Reads the next `row` from as many scans as have it whole.
    fn read(&mut self, row: usize) {
        let before = self.scans.clone();
        loop {
            self.blocks.fill([0; 64]);
            self.answers.clear();
            let fails = |(scan, parser): &mut (&Scan<'_>, ScanParser<'_>)| {
                let (blocks, answers) = (&mut self.blocks[..], &mut self.answers);
                compiled_for!(Cpu::best(), _isa => parser.row(self.frame, scan, row, blocks, answers))
                    .is_none()
            };
            match self.scans[..self.live].iter_mut().position(fails) {
                Some(failed) => self.live = failed,
                None => return,
            }
            self.scans.clone_from(&before);
        }
    }
}
