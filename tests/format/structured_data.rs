//! Seeded data for filter 7, for raw noise, and for the contexts of method 10.
//!
//! The golden archives hold what these functions return, so none may ever change: add another.

use super::data::{Kind, Random, fill, noise, prose};

pub const STRUCTURED: [(&str, Kind); 6] = [
    ("sound", sound),
    ("gauge", gauge),
    ("depths", depths),
    ("ledger", ledger),
    ("reads", reads),
    ("records", records),
];

/// A tone of this amplitude, whose period is about `6 * slowness` samples.
fn tone(amplitude: i32, slowness: i32) -> impl Iterator<Item = i32> {
    let (mut x, mut y) = (amplitude, 0);
    std::iter::repeat_with(move || {
        x -= y / slowness;
        y += x / slowness;
        y
    })
}

/// Two channels of signed 16-bit samples, after a head of one byte.
pub fn sound(random: &mut Random, length: usize) -> Vec<u8> {
    let mut both = tone(9000, 23).zip(tone(5000, 41));
    let mut bytes = fill(length, |bytes| {
        for sample in <[i32; 2]>::from(both.next().unwrap()) {
            bytes.extend((sample as i16 + random.below(16) as i16).to_le_bytes());
        }
    });
    bytes.rotate_right(length.min(1));
    bytes
}

/// Unsigned 16-bit readings about the middle of their range, big-endian.
pub fn gauge(random: &mut Random, length: usize) -> Vec<u8> {
    let mut swing = tone(700, 7);
    fill(length, |bytes| {
        let reading = 32_768 + swing.next().unwrap() + random.below(8) as i32;
        bytes.extend((reading as u16).to_be_bytes());
    })
}

/// Floats with one decimal, on both sides of 0, with gaps that one value fills.
pub fn depths(random: &mut Random, length: usize) -> Vec<u8> {
    let mut tenths = tone(150, 9);
    fill(length, |bytes| {
        for tenths in tenths.by_ref().take(100 + random.below(200)) {
            bytes.extend(((tenths + random.below(8) as i32) as f32 / 10.0).to_le_bytes());
        }
        bytes.extend((-9999_f32).to_le_bytes().repeat(random.below(40)));
    })
}

/// Rows with a counter, two times that lie close, a trimmed balance and a padded amount.
pub fn ledger(random: &mut Random, length: usize) -> Vec<u8> {
    let (mut id, mut start, mut tenths) = (9800, 0, 0);
    let clock = |s: usize| format!("{:02}:{:02}:{:02}", s / 3600 % 24, s / 60 % 60, s % 60);
    fill(length, |bytes| {
        id += 1;
        start += random.below(200);
        tenths += random.below(41) as i32 - 20 - tenths / 50;
        let (from, to) = (clock(start), clock(start + random.below(2)));
        let (balance, amount) = (f64::from(tenths) / 10.0, random.skewed(5000));
        bytes.extend(format!("{id},{from},{to},{balance},{amount:6},paid\n").bytes());
    })
}

/// Sequencing reads, of which some have the qualities of the one before.
pub fn reads(random: &mut Random, length: usize) -> Vec<u8> {
    let (mut number, mut qualities) = (0, vec![b'F'; 50]);
    fill(length, |bytes| {
        number += 1;
        if random.below(4) > 0 {
            qualities = random.string(b"FFFFGGCA:,", 50);
        }
        bytes.extend(format!("@run.{number} lane {}\n", 5000 + 3 * number).bytes());
        bytes.extend(
            [
                &random.string(b"ACGT", 50),
                &b"\n+\n"[..],
                &qualities,
                b"\n",
            ]
            .concat(),
        );
    })
}

/// Binary records of 23 bytes, with counters, flags and a tag.
pub fn records(random: &mut Random, length: usize) -> Vec<u8> {
    let (mut id, mut time) = (0_u32, 1_700_000_000_u64);
    fill(length, |bytes| {
        id += 1;
        time += 60 + random.below(4) as u64;
        bytes.extend(id.to_le_bytes());
        bytes.extend(b"REC");
        bytes.extend(time.to_be_bytes());
        bytes.extend([random.pick(&[1, 2, 4]), 0x7F, random.pick(&[0x90, 0xA0]), 3]);
        bytes.extend((id * 77).to_le_bytes());
    })
}

/// Prose with pieces of noise, each too short to be stored.
pub fn blobs(random: &mut Random, length: usize) -> Vec<u8> {
    let words = prose(random, 200);
    fill(length, |bytes| {
        bytes.extend(&words);
        let length = 300 + random.below(300);
        bytes.extend(noise(random, length));
    })
}

/// Lines of code, of markup and of tables, with deep indents and names in several styles.
pub fn source(random: &mut Random, length: usize) -> Vec<u8> {
    let names = [
        "row",
        "max_len",
        "getValue",
        "größe",
        "X2",
        "0x1F",
        "item",
        "toUpperCase",
    ];
    fill(length, |bytes| {
        let [a, b, c] = [(); 3].map(|()| random.pick(&names));
        let indent = random.pick(&[" ", "\t"]).repeat(random.skewed(16));
        let delimiter = random.pick(&[",", ";", "|", "\t"]);
        let lines = match random.below(40) {
            0 => format!("{}{a}\n", " ".repeat(260)),
            1 => format!("{a}{delimiter}").repeat(35) + "\n",
            2..8 => format!("{a}{delimiter}{b}{delimiter}{c}\n{c}{delimiter}7{delimiter}{a}\n")
                .repeat(2),
            8..20 => format!("{indent}<{a} {b}=\"{c}\"><{c}>{b}</{c}><br/></{a}>\n"),
            _ => format!("{indent}if ({a}[{b}]) {{\n{indent}  {c}({a}, {b});\n{indent}}}\n"),
        };
        bytes.extend(lines.bytes());
    })
}
