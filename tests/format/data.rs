//! Seeded data of the kinds that the methods and filters are made for.
//!
//! The golden archives hold what these functions return, so none may ever change: add another.

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ z >> 31
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// Like `below`, with each doubling about as likely as the one before.
    pub fn skewed(&mut self, bound: usize) -> usize {
        let shift = self.below(bound.ilog2() as usize + 1);
        self.below(bound >> shift)
    }

    pub fn string(&mut self, alphabet: &[u8], length: usize) -> Vec<u8> {
        (0..length).map(|_| self.pick(alphabet)).collect()
    }
}

/// Makes that many bytes.
pub type Kind = fn(&mut Random, usize) -> Vec<u8>;

pub const KINDS: [(&str, Kind); 11] = [
    ("noise", noise),
    ("prose", prose),
    ("table", table),
    ("x86", x86),
    ("arm64", arm64),
    ("samples", samples),
    ("fasta", fasta),
    ("base64", base64),
    ("letters", letters),
    ("crumbs", crumbs),
    ("versions", versions),
];

/// Kinds so regular that a parse settles into a habit, for better or worse.
pub const REGULAR: [(&str, Kind); 3] = [("ids", ids), ("numbers", numbers), ("times", times)];

/// Calls `append` until there are `length` bytes.
pub fn fill(length: usize, mut append: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < length {
        append(&mut bytes);
    }
    bytes.truncate(length);
    bytes
}

pub fn noise(random: &mut Random, length: usize) -> Vec<u8> {
    fill(length, |bytes| bytes.extend(random.next().to_le_bytes()))
}

/// Words of uneven frequency, each with its own likely successors.
pub fn prose(random: &mut Random, length: usize) -> Vec<u8> {
    let word = |_| {
        let length = 2 + random.below(7);
        random.string(b"eeeettaaooiinnsshrdlcumwfgypb", length)
    };
    let words: Vec<Vec<u8>> = (0..500).map(word).collect();
    let mut word = 0;
    fill(length, |bytes| {
        word = (random.below(2) * word * 7 + random.skewed(words.len())) % words.len();
        bytes.extend(&words[word]);
        bytes.extend(match random.below(16) {
            0 => ".\n".bytes(),
            1 => ", ".bytes(),
            _ => " ".bytes(),
        });
    })
}

/// Rows that repeat at a few distances.
pub fn table(random: &mut Random, length: usize) -> Vec<u8> {
    let mut id = 1000;
    fill(length, |bytes| {
        id += 1 + random.skewed(8);
        let state = random.pick(&["open", "closed", "waiting for parts"]);
        let amount = random.skewed(100_000);
        bytes
            .extend(format!("{{\"id\":{id},\"state\":\"{state}\",\"amount\":{amount}}}\n").bytes());
    })
}

/// Calls and loads that reach a few places, near and far, among other instructions.
pub fn x86(random: &mut Random, length: usize) -> Vec<u8> {
    let others: [&[u8]; 5] = [
        b"\x48\x89\xC7",
        b"\x31\xC0",
        b"\x55\x48\x89\xE5",
        b"\x5D\xC3",
        b"\x48\x83\xEC\x10",
    ];
    let reaching: [&[u8]; 5] = [b"\xE8", b"\xE8", b"\x48\x8D\x3D", b"\x8B\x05", b"\x89\x0D"];
    fill(length, |bytes| {
        for _ in 0..1 + random.below(4) {
            bytes.extend(random.pick(&others));
        }
        bytes.extend(random.pick(&reaching));
        let target = match random.below(24) {
            0 => 0x1234_5678,
            place => place as i32 * 400 - 2000,
        };
        bytes.extend((target - bytes.len() as i32 - 4).to_le_bytes());
    })
}

pub fn arm64(random: &mut Random, length: usize) -> Vec<u8> {
    let others = [
        0xF940_0260,
        0xA9BF_7BFD,
        0xAA13_03E0,
        0x9100_03FD,
        0xD65F_03C0,
    ];
    fill(length, |bytes| {
        let (target, here) = (random.below(16) as u32, bytes.len() as u32);
        let word = match random.below(8) {
            0 | 1 => 0x9400_0000 | (target * 100).wrapping_sub(here / 4) & 0x03FF_FFFF,
            2 => {
                let page = target.wrapping_sub(here >> 12);
                0x9000_0001 | (page & 3) << 29 | (page >> 2 & 0x7FFFF) << 5
            }
            _ => random.pick(&others),
        };
        bytes.extend(word.to_le_bytes());
    })
}

/// Three channels that drift.
pub fn samples(random: &mut Random, length: usize) -> Vec<u8> {
    let mut channels = [0_u8, 90, 180];
    fill(length, |bytes| {
        for channel in &mut channels {
            *channel = channel.wrapping_add(random.pick(&[0, 1, 2, 3, 255]));
        }
        bytes.extend(channels);
    })
}

/// Wrapped bases in both cases, with repeats, gaps, and titles of more than a line's width.
pub fn fasta(random: &mut Random, length: usize) -> Vec<u8> {
    fill(length, |bytes| {
        let number = random.below(1000);
        bytes.extend(format!(">{number} {}\n", "a generated sequence, ".repeat(4)).bytes());
        let sequence = fill(3000 + number, |bases| match random.below(8) {
            0 if bases.len() > 80 => {
                let start = random.below(bases.len() - 80);
                bases.extend_from_within(start..start + 80);
            }
            1 => bases.extend(random.string(b"acgt", 100)),
            2 => bases.push(b'N'),
            _ => bases.extend(random.string(b"ACGT", 100)),
        });
        for line in sequence.chunks(60) {
            bytes.extend(line);
            bytes.push(b'\n');
        }
    })
}

pub fn base64(random: &mut Random, length: usize) -> Vec<u8> {
    let digits: Vec<u8> = (b'A'..=b'Z')
        .chain(b'a'..=b'z')
        .chain(b'0'..=b'9')
        .chain(*b"+/")
        .collect();
    fill(length, |bytes| {
        bytes.extend(random.string(&digits, 76));
        bytes.push(b'\n');
    })
}

pub fn letters(random: &mut Random, length: usize) -> Vec<u8> {
    random.string(b"wxyz", length)
}

/// Short factors between single literals, which land more often than marks may be made.
pub fn crumbs(random: &mut Random, length: usize) -> Vec<u8> {
    let words: Vec<Vec<u8>> = (0..200).map(|_| noise(random, 5)).collect();
    fill(length, |bytes| {
        bytes.extend(random.pick(&words));
        bytes.push(random.next() as u8);
    })
}

/// One page again and again, each time as one of its earlier versions with a byte changed.
pub fn versions(random: &mut Random, length: usize) -> Vec<u8> {
    let mut pages = vec![prose(random, 3000)];
    fill(length, |bytes| {
        let mut page = pages[pages.len() - 1 - random.skewed(pages.len())].clone();
        page[100 * random.below(30)] = random.pick(b"0123456789");
        bytes.extend(&page);
        pages.push(page);
    })
}

/// A line for each number from 1.
fn counted(length: usize, line: impl Fn(usize) -> String) -> Vec<u8> {
    let lines = (1..).flat_map(|number| line(number).into_bytes());
    lines.take(length).collect()
}

pub fn ids(_: &mut Random, length: usize) -> Vec<u8> {
    counted(length, |number| format!("id={number:08},state=ok\n"))
}

pub fn numbers(_: &mut Random, length: usize) -> Vec<u8> {
    counted(length, |number| format!("{number}\n"))
}

/// One every five seconds.
pub fn times(_: &mut Random, length: usize) -> Vec<u8> {
    counted(length, |n| {
        let (day, hour, minute) = (1 + n / 17_280, n / 720 % 24, n / 12 % 60);
        format!(
            "2024-03-{day:02}T{hour:02}:{minute:02}:{:02}Z\n",
            n % 12 * 5
        )
    })
}
