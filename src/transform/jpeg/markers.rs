//! Reads a JPEG image's marker segments: its frame, its tables, and the header of each scan.

/// The most blocks in one row of MCUs, which bounds the memory. It allows the widest image that JPEG does,
/// under the usual samplings.
pub const MAX_ROW_BLOCKS: usize = 1 << 15;
/// The most marker segments before one scan.
const MAX_SEGMENTS: usize = 64;

/// The 64 quantized DCT coefficients of 8 by 8 samples, in zigzag order.
pub type Block = [i16; 64];

/// The greatest magnitude of a coefficient. Samples of eight bits stay below half of it.
pub const MAX_MAGNITUDE: u16 = 4095;

/// One channel of an image, such as its luma.
#[derive(Clone, Copy)]
pub struct Component {
    id: u8,
    /// How many blocks the component has in an MCU, across and down.
    pub sampling: [usize; 2],
    /// The number of the component's quantization table.
    table: usize,
    /// How many blocks it takes to cover the image, across and down. Whole MCUs may have more.
    size: [usize; 2],
    /// Where the component's blocks begin among those of a row of MCUs, line by line.
    pub first: usize,
}

/// The geometry of an image.
#[derive(Clone)]
pub struct Frame {
    is_progressive: bool,
    pub components: Vec<Component>,
    /// How many MCUs a row has.
    pub across: usize,
    pub rows: usize,
    pub row_blocks: usize,
}

/// A Huffman table as its segment has it: the numbers of words of 1 to 16 bits, and their symbols.
#[derive(Clone, Copy, Default)]
pub struct Table<'a> {
    counts: &'a [u8],
    symbols: &'a [u8],
}

/// One word of a Huffman code.
#[derive(Clone, Copy, Default)]
pub struct Word {
    pub bits: u16,
    /// The word's length in bits, or 0 for a symbol that has no word.
    pub len: u8,
}

impl Table<'_> {
    /// Each symbol's word, unless there are more words than their lengths allow.
    pub fn words(self) -> Option<[Word; 256]> {
        let (mut words, mut symbols) = ([Word::default(); 256], self.symbols.iter());
        let mut next = 0u32;
        for (len, &count) in (1..).zip(self.counts) {
            next *= 2;
            for &symbol in symbols.by_ref().take(count.into()) {
                let bits = (next >> len == 0).then_some(next as u16)?;
                words[usize::from(symbol)] = Word { bits, len };
                next += 1;
            }
        }
        Some(words)
    }
}

/// What a scan codes of each block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// All coefficients, in a baseline or extended sequential image.
    Sequential,
    /// The high bits of the DC coefficient.
    FirstDc,
    /// One more bit of the DC coefficient.
    RefineDc,
    /// The high bits of a band of AC coefficients.
    FirstAc,
    /// One more bit of a band of AC coefficients.
    RefineAc,
}

/// A component that takes part in a scan, with its Huffman tables for DC and for AC.
pub struct Member<'a> {
    component: Component,
    pub tables: [Table<'a>; 2],
}

/// The header of a scan.
pub struct Scan<'a> {
    pub members: Vec<Member<'a>>,
    pub pass: Pass,
    /// One bit for each AC coefficient that the scan codes, by its place in zigzag order.
    pub band: u64,
    /// The lowest bit of the coefficients that the scan codes.
    pub shift: u32,
    /// How many MCUs lie between two restart markers, or 0 if there are none.
    pub interval: usize,
}

/// A block's turn in a scan.
#[derive(Clone, Copy)]
pub struct Turn {
    pub member: usize,
    /// The block's index in its row of MCUs.
    pub block: usize,
    /// Whether the block is the first of what the restart interval counts.
    pub is_first: bool,
}

impl Scan<'_> {
    /// Calls `each` for the scan's blocks in this `row` of MCUs, in order, until it fails.
    #[inline(always)]
    pub fn visit(
        &self,
        frame: &Frame,
        row: usize,
        mut each: impl FnMut(Turn) -> Option<()>,
    ) -> Option<()> {
        // A scan of one component goes line by line, and leaves out the blocks that only fill an MCU.
        let (lone, is_lone) = (self.members[0].component, self.members.len() == 1);
        let [_, down] = lone.sampling;
        let (lines, units) = match is_lone {
            true => (down.min(lone.size[1] - row * down), lone.size[0]),
            false => (1, frame.across),
        };
        for line in 0..lines {
            for unit in 0..units {
                let mut is_first = true;
                for (member, Member { component, .. }) in self.members.iter().enumerate() {
                    let stride = frame.across * component.sampling[0];
                    let [wide, high] = if is_lone { [1, 1] } else { component.sampling };
                    for y in line..line + high {
                        for x in unit * wide..(unit + 1) * wide {
                            each(Turn {
                                member,
                                block: component.first + y * stride + x,
                                is_first: std::mem::take(&mut is_first),
                            })?;
                        }
                    }
                }
            }
        }
        Some(())
    }
}

/// What the marker segments so far have defined.
#[derive(Default)]
pub struct Markers<'a> {
    pub frame: Option<Frame>,
    /// The quantization tables, each with its 64 steps in one or two bytes apiece.
    steps: [&'a [u8]; 4],
    /// The Huffman tables for DC, and those for AC.
    tables: [[Table<'a>; 4]; 2],
    interval: usize,
}

impl<'a> Markers<'a> {
    /// Takes segments off the front of `bytes`, up to and with the header of a scan. None if they are
    /// cut, malformed, or of a kind of JPEG that is not recompressed.
    pub fn next_scan(&mut self, bytes: &mut &'a [u8]) -> Option<Scan<'a>> {
        for _ in 0..MAX_SEGMENTS {
            let &[0xff, marker, high, low] = bytes.split_off(..4)? else {
                return None;
            };
            let len = usize::from(u16::from_be_bytes([high, low])).checked_sub(2)?;
            let body = bytes.split_off(..len)?;
            match marker {
                0xc0..=0xc2 if self.frame.is_none() => {
                    self.frame = Some(read_frame(body, marker == 0xc2)?);
                }
                0xc4 => self.read_tables(body)?,
                0xda => return self.read_scan(body),
                0xdb => self.read_steps(body)?,
                0xdd => self.interval = u16::from_be_bytes(body.try_into().ok()?).into(),
                0xe0..=0xef | 0xfe => {}
                _ => return None,
            }
        }
        None
    }

    /// The quantization steps of `component` in zigzag order, each raised to 1 or lowered to 255.
    pub fn steps(&self, component: &Component) -> [u8; 64] {
        let bytes = self.steps[component.table];
        std::array::from_fn(|at| match bytes.len() {
            64 => bytes[at].max(1),
            128 if bytes[2 * at] > 0 => 255,
            128 => bytes[2 * at + 1].max(1),
            _ => 1,
        })
    }

    fn read_steps(&mut self, mut body: &'a [u8]) -> Option<()> {
        while let Some(&kind) = body.split_off_first() {
            let len = *[64, 128].get(usize::from(kind >> 4))?;
            *self.steps.get_mut(usize::from(kind & 15))? = body.split_off(..len)?;
        }
        Some(())
    }

    fn read_tables(&mut self, mut body: &'a [u8]) -> Option<()> {
        while let Some(&kind) = body.split_off_first() {
            let class = self.tables.get_mut(usize::from(kind >> 4))?;
            let counts = body.split_off(..16)?;
            let symbols = body.split_off(..counts.iter().copied().map(usize::from).sum())?;
            *class.get_mut(usize::from(kind & 15))? = Table { counts, symbols };
        }
        Some(())
    }

    fn read_scan(&self, body: &[u8]) -> Option<Scan<'a>> {
        let frame = self.frame.as_ref()?;
        let &[count @ 1..=4, ref list @ .., start, end, bits] = body else {
            return None;
        };
        let (mut members, mut later) = (Vec::new(), frame.components.iter());
        for &[id, tables] in list.as_chunks().0 {
            let table = |class: usize, number: u8| self.tables[class].get(usize::from(number));
            members.push(Member {
                component: *later.find(|component| component.id == id)?,
                tables: [*table(0, tables >> 4)?, *table(1, tables & 15)?],
            });
        }
        let pass = match (start, end, bits >> 4) {
            _ if list.len() != 2 * usize::from(count) => return None,
            _ if !frame.is_progressive => Pass::Sequential,
            _ if bits & 15 > 11 => return None,
            (0, 0, 0) => Pass::FirstDc,
            (0, 0, _) => Pass::RefineDc,
            _ if start == 0 || start > end || end > 63 || count > 1 => return None,
            (_, _, 0) => Pass::FirstAc,
            _ => Pass::RefineAc,
        };
        let (band, shift) = match pass {
            Pass::Sequential => (!1, 0),
            _ => (!0 << start & !0 >> (63 - end) & !1, bits & 15),
        };
        Some(Scan {
            members,
            pass,
            band,
            shift: shift.into(),
            interval: self.interval,
        })
    }
}

fn read_frame(body: &[u8], is_progressive: bool) -> Option<Frame> {
    let &[8, a, b, c, d, count @ 1..=4, ref list @ ..] = body else {
        return None;
    };
    let pixels = [[c, d], [a, b]].map(|bytes| usize::from(u16::from_be_bytes(bytes)));
    let mut components = Vec::new();
    for &[id, sampling, table] in list.as_chunks().0 {
        let sampling = [sampling >> 4, sampling & 15].map(usize::from);
        let is_valid = table < 4 && sampling.iter().all(|factor| (1..=4).contains(factor));
        components.push(is_valid.then_some(Component {
            id,
            sampling,
            table: table.into(),
            size: [0; 2],
            first: 0,
        })?);
    }
    if list.len() != 3 * usize::from(count) || pixels.contains(&0) {
        return None;
    }
    let most = [0, 1].map(|axis| {
        components
            .iter()
            .fold(1, |most, it| it.sampling[axis].max(most))
    });
    let [across, rows] = [0, 1].map(|axis| pixels[axis].div_ceil(8 * most[axis]));
    let mut row_blocks = 0;
    for component in &mut components {
        let sampling = component.sampling;
        component.size =
            [0, 1].map(|axis| (pixels[axis] * sampling[axis]).div_ceil(8 * most[axis]));
        component.first = row_blocks;
        row_blocks += across * sampling[0] * sampling[1];
    }
    (row_blocks <= MAX_ROW_BLOCKS).then_some(Frame {
        is_progressive,
        components,
        across,
        rows,
        row_blocks,
    })
}
