//! The paper's dynamic BWT of the reversed text, which grows by one byte at a time.
//!
//! Each prefix so far has a row, in co-lex order, that holds the byte after it. The whole text's row
//! holds the sentinel, which is kept apart. The paper stores the rows in a dynamic wavelet tree; a
//! B-tree that counts each byte value under each child answers the same queries in one descent.

/// The most bytes in a leaf. It is small in tests, so that short texts grow deep trees.
const LEAF_LEN: usize = if cfg!(test) { 4 } else { 1024 };
const FANOUT: usize = if cfg!(test) { 4 } else { 32 };

pub(super) struct DynamicBwt {
    /// The byte in each row, but for the row of the whole text, which has none.
    bytes: Node,
    /// For each byte, how many prefixes end in a smaller one or are empty.
    smaller: [u32; 256],
    current: u32,
}

impl DynamicBwt {
    pub fn new(text: &[u8]) -> Self {
        let mut bwt = Self {
            bytes: Node::Leaf(Vec::new()),
            smaller: [1; 256],
            current: 0,
        };
        text.iter().for_each(|&byte| bwt.push(byte));
        bwt
    }

    /// The row of the whole text.
    pub fn current(&self) -> u32 {
        self.current
    }

    /// The byte that follows the prefix in `row`, if one does.
    pub fn next_byte(&self, row: u32) -> Option<u8> {
        (row != self.current).then(|| self.bytes.get(self.index(row)))?
    }

    /// The LF step: how many prefixes sort before the one in `row` once it is extended by `byte`.
    pub fn lf(&self, byte: u8, row: u32) -> u32 {
        self.smaller[usize::from(byte)] + self.bytes.rank(byte, self.index(row))
    }

    /// Appends `byte` to the text.
    pub fn push(&mut self, byte: u8) {
        let rank = self.bytes.insert(self.current, byte);
        if self.bytes.is_full() {
            let full = std::mem::replace(&mut self.bytes, Node::Leaf(Vec::new()));
            let mut root = Inner::over(vec![full]);
            root.split(0);
            self.bytes = Node::Inner(root);
        }
        self.current = self.smaller[usize::from(byte)] + rank;
        self.smaller[usize::from(byte) + 1..]
            .iter_mut()
            .for_each(|count| *count += 1);
    }

    fn index(&self, row: u32) -> u32 {
        row - u32::from(row > self.current)
    }
}

/// A string with access, rank and insertion.
enum Node {
    Leaf(Vec<u8>),
    Inner(Box<Inner>),
}

struct Inner {
    children: Vec<Node>,
    lens: [u32; FANOUT],
    /// How often each byte value occurs under each child.
    counts: [[u32; FANOUT]; 256],
}

impl Node {
    fn get(&self, index: u32) -> Option<u8> {
        match self {
            Self::Leaf(bytes) => bytes.get(index as usize).copied(),
            Self::Inner(inner) => {
                let (child, index) = inner.locate(index);
                inner.children[child].get(index)
            }
        }
    }

    /// How often `byte` occurs before `index`.
    fn rank(&self, byte: u8, index: u32) -> u32 {
        match self {
            Self::Leaf(bytes) => occurrences(byte, &bytes[..index as usize]),
            Self::Inner(inner) => {
                let (child, index) = inner.locate(index);
                inner.before(byte, child) + inner.children[child].rank(byte, index)
            }
        }
    }

    /// Inserts `byte` at `index`, and returns its rank there.
    fn insert(&mut self, index: u32, byte: u8) -> u32 {
        match self {
            Self::Leaf(bytes) => {
                bytes.insert(index as usize, byte);
                occurrences(byte, &bytes[..index as usize])
            }
            Self::Inner(inner) => {
                let (child, index) = inner.locate(index);
                let rank = inner.before(byte, child) + inner.children[child].insert(index, byte);
                inner.lens[child] += 1;
                inner.counts[usize::from(byte)][child] += 1;
                if inner.children[child].is_full() {
                    inner.split(child);
                }
                rank
            }
        }
    }

    fn is_full(&self) -> bool {
        match self {
            Self::Leaf(bytes) => bytes.len() == LEAF_LEN,
            Self::Inner(inner) => inner.children.len() == FANOUT,
        }
    }

    fn histogram(&self) -> [u32; 256] {
        match self {
            Self::Leaf(bytes) => {
                let mut counts = [0; 256];
                bytes
                    .iter()
                    .for_each(|&byte| counts[usize::from(byte)] += 1);
                counts
            }
            Self::Inner(inner) => inner.counts.each_ref().map(|counts| counts.iter().sum()),
        }
    }
}

impl Inner {
    fn over(children: Vec<Node>) -> Box<Self> {
        let mut inner = Box::new(Self {
            children,
            lens: [0; FANOUT],
            counts: [[0; FANOUT]; 256],
        });
        (0..inner.children.len()).for_each(|child| inner.recount(child));
        inner
    }

    /// The child node that holds the byte at `index`, and the index within it. The last child takes any excess.
    fn locate(&self, mut index: u32) -> (usize, u32) {
        let mut child = 0;
        while child + 1 < self.children.len() && index >= self.lens[child] {
            index -= self.lens[child];
            child += 1;
        }
        (child, index)
    }

    fn before(&self, byte: u8, child: usize) -> u32 {
        self.counts[usize::from(byte)][..child].iter().sum()
    }

    fn split(&mut self, child: usize) {
        let upper = match &mut self.children[child] {
            Node::Leaf(bytes) => Node::Leaf(bytes.split_off(LEAF_LEN / 2)),
            Node::Inner(inner) => {
                let upper = Self::over(inner.children.split_off(FANOUT / 2));
                *inner = Self::over(std::mem::take(&mut inner.children));
                Node::Inner(upper)
            }
        };
        self.children.insert(child + 1, upper);
        for by_child in self.counts.iter_mut().chain([&mut self.lens]) {
            by_child[child..].rotate_right(1);
        }
        self.recount(child);
        self.recount(child + 1);
    }

    fn recount(&mut self, child: usize) {
        let histogram = self.children[child].histogram();
        self.lens[child] = histogram.iter().sum();
        for (by_child, count) in self.counts.iter_mut().zip(histogram) {
            by_child[child] = count;
        }
    }
}

/// How often `byte` occurs in `bytes`. It counts a chunk at a time, which the compiler turns into
/// vector code.
fn occurrences(byte: u8, bytes: &[u8]) -> u32 {
    let count = |sum: u8, &other: &u8| sum.wrapping_add(u8::from(other == byte));
    let in_chunk = |chunk: &[u8]| u32::from(chunk.iter().fold(0, count));
    bytes.chunks(128).map(in_chunk).sum()
}
