//! "JPEG".

use std::collections::HashMap;

use super::blocks::{Around, BLANK, Block, zigzag};
use super::code::Code;
use super::scans::{Scan, Words};
use super::string;
use crate::format::decoder::reader::Reader;
use crate::format::decoder::{Failure, Result, Seen, must};

struct Component {
    id: u8,
    h: usize,
    v: usize,
    table: u8,
    /// Its lines of blocks so far.
    lines: Vec<Vec<Block>>,
}

#[derive(Default)]
struct Image<'a> {
    is_progressive: bool,
    width: usize,
    height: usize,
    components: Vec<Component>,
    steps: HashMap<u8, [i64; 64]>,
    /// By their first byte in DHT: the counts and the symbols.
    tables: HashMap<u8, [&'a [u8]; 2]>,
    interval: usize,
}

fn big_endian(bytes: &mut Reader, size: usize) -> Result<usize> {
    Ok(bytes
        .take(size)?
        .iter()
        .fold(0, |n, &byte| 256 * n + usize::from(byte)))
}

impl<'a> Image<'a> {
    /// Reads segments up to and with SOS.
    fn segments(&mut self, bytes: &mut Reader<'a>) -> Result<Scan> {
        for _ in 0..64 {
            let (marker, length) = (big_endian(bytes, 2)?, big_endian(bytes, 2)?);
            must(length >= 2, "a segment has its length")?;
            let body = &mut Reader(bytes.take(length - 2)?);
            match marker {
                0xFFC0..=0xFFC2 => self.frame(body, marker == 0xFFC2)?,
                0xFFC4 | 0xFFDB => self.tables(body, marker == 0xFFC4)?,
                0xFFDA => return self.scan(body),
                0xFFDD => self.interval = big_endian(body, 2)?,
                0xFFE0..=0xFFEF | 0xFFFE => continue,
                _ => break,
            }
            must(body.is_empty(), "a segment is filled exactly")?;
        }
        Err(Failure::Damaged("segments are allowed, and end with SOS"))
    }

    fn frame(&mut self, body: &mut Reader, is_progressive: bool) -> Result<()> {
        must(
            self.components.is_empty() && body.byte()? == 8,
            "one frame of precision 8",
        )?;
        (self.height, self.width) = (big_endian(body, 2)?, big_endian(body, 2)?);
        self.is_progressive = is_progressive;
        for _ in 0..body.byte()? {
            let (id, factors, table) = (body.byte()?, usize::from(body.byte()?), body.byte()?);
            let (h, v, lines) = (factors / 16, factors % 16, Vec::new());
            must(
                (1..=4).contains(&h) && (1..=4).contains(&v) && table < 4,
                "a component",
            )?;
            self.components.push(Component {
                id,
                h,
                v,
                table,
                lines,
            });
        }
        must(
            self.width * self.height > 0 && (1..=4).contains(&self.components.len()),
            "a frame",
        )
    }

    fn tables(&mut self, body: &mut Reader<'a>, is_huffman: bool) -> Result<()> {
        while !body.is_empty() {
            let first = body.byte()?;
            must(
                first / 16 < 2 && first % 16 < 4,
                "a table's kind and number",
            )?;
            if is_huffman {
                let counts = body.take(16)?;
                let symbols = body.take(counts.iter().map(|&count| usize::from(count)).sum())?;
                self.tables.insert(first, [counts, symbols]);
            } else {
                let steps = self.steps.entry(first % 16).or_insert([0; 64]);
                for i in zigzag() {
                    steps[i] = big_endian(body, 1 + usize::from(first / 16))?.clamp(1, 255) as i64;
                }
            }
        }
        Ok(())
    }

    fn words(&self, class: u8, number: u8) -> Result<Words> {
        must(number < 4, "a table's number")?;
        let [counts, symbols] = self
            .tables
            .get(&(16 * class + number))
            .copied()
            .unwrap_or_default();
        let (mut words, mut word, mut symbols) = (Words::new(), 0, Reader(symbols));
        for (length, &count) in (1..).zip(counts) {
            for _ in 0..count {
                must(word < 1 << length, "a table has room for its words")?;
                words.insert(symbols.byte()?.into(), (word, length));
                word += 1;
            }
            word *= 2;
        }
        Ok(words)
    }

    fn scan(&self, body: &mut Reader) -> Result<Scan> {
        let (mut members, mut later) = (Vec::new(), self.components.iter().enumerate());
        for _ in 0..body.byte()? {
            let (id, tables) = (body.byte()?, body.byte()?);
            let found = later.find(|(_, component)| component.id == id);
            let (index, _) =
                found.ok_or(Failure::Damaged("components are in the frame's order"))?;
            members.push((
                index,
                [self.words(0, tables / 16)?, self.words(1, tables % 16)?],
            ));
        }
        let last = [body.byte()?, body.byte()?, body.byte()?];
        let [ss, se, bits] = if self.is_progressive {
            last
        } else {
            [0, 63, 0]
        };
        let is_band = (1..=se).contains(&ss) && se <= 63 && members.len() == 1;
        let is_allowed = !self.is_progressive || bits % 16 <= 11 && (is_band || (ss, se) == (0, 0));
        must(
            body.is_empty() && !members.is_empty() && is_allowed,
            "a scan's header",
        )?;
        Ok(Scan {
            members,
            is_progressive: self.is_progressive,
            ss: ss.into(),
            se: se.into(),
            ah: bits / 16,
            al: bits % 16,
            interval: self.interval,
            ..Scan::default()
        })
    }

    /// How many blocks cover the image across and down, for a component with these sampling factors.
    fn size(&self, h: usize, v: usize) -> (usize, usize) {
        let most =
            |factor: fn(&Component) -> usize| 8 * self.components.iter().map(factor).max().unwrap();
        (
            (self.width * h).div_ceil(most(|it| it.h)),
            (self.height * v).div_ceil(most(|it| it.v)),
        )
    }

    fn read_row(&mut self, code: &mut Code) -> Result<()> {
        let across = self.size(1, 1).0;
        for index in 0..self.components.len() {
            let (earlier, [it, ..]) = self.components.split_at_mut(index) else {
                unreachable!()
            };
            for _ in 0..it.v {
                let (y, mut line) = (it.lines.len(), Vec::new());
                for x in 0..across * it.h {
                    let above = |x: usize| it.lines.last().and_then(|line| line.get(x));
                    let a = above(x).or(line.last()).unwrap_or(&BLANK);
                    let twin = earlier
                        .last()
                        .map(|t| &t.lines[y * t.v / it.v][x * t.h / it.h]);
                    let around = Around {
                        kind: index.min(2) as i64,
                        q: self.steps.get(&it.table).unwrap_or(&[1; 64]),
                        has: [y > 0, x > 0],
                        a,
                        l: line.last().unwrap_or(a),
                        b: above(x.wrapping_sub(1)).unwrap_or(a),
                        c: above(x + 1).unwrap_or(a),
                        t: twin.unwrap_or(&BLANK),
                    };
                    line.push(around.read(code)?);
                }
                it.lines.push(line);
            }
        }
        Ok(())
    }

    fn write_row(&self, scan: &mut Scan, row: usize, code: &mut Code) -> Result<()> {
        let (order, members) = (
            zigzag(),
            Vec::from_iter(scan.members.iter().map(|it| &self.components[it.0])),
        );
        let z = |block: &Block| Vec::from_iter(order.iter().map(|&i| block.x[i]));
        if let [it] = members[..] {
            let (across, down) = self.size(it.h, it.v);
            for block in it
                .lines
                .iter()
                .take(down)
                .skip(row * it.v)
                .flat_map(|line| &line[..across])
            {
                scan.begin_unit(code)?;
                scan.block(code, 0, &z(block))?;
            }
            return Ok(());
        }
        for unit in 0..self.size(1, 1).0 {
            scan.begin_unit(code)?;
            for (member, it) in members.iter().enumerate() {
                for block in it.lines[row * it.v..]
                    .iter()
                    .flat_map(|line| &line[unit * it.h..][..it.h])
                {
                    scan.block(code, member, &z(block))?;
                }
            }
        }
        Ok(())
    }
}

pub fn decode(mut stored: Reader, length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    let (mut image, mut scans, mut parts) = (Image::default(), Vec::new(), Vec::new());
    let mut live = stored.short_number()?;
    must((1..=31).contains(&live), "1 to 31 scans")?;
    for _ in 0..live {
        let before = stored.0;
        scans.push(image.segments(&mut stored)?);
        let segments = &before[..before.len() - stored.0.len()];
        parts.push((segments, stored.short_number()?, string(&mut stored)?));
    }
    let (across, rows) = image.size(1, 1);
    let blocks = across * image.components.iter().map(|it| it.h * it.v).sum::<usize>();
    must(blocks <= 1 << 15 && blocks <= 16 * length, "a row's blocks")?;
    let mut code = Code::new(stored, seen)?;
    for row in 0..rows {
        if code.is_among(1)? {
            code.seen.insert("fewer scans");
            live = live.min(code.raw(5) as usize);
        }
        if live == 0 {
            break;
        }
        must((row + 1) * blocks <= 16 * length, "16 blocks for each byte")?;
        image.read_row(&mut code)?;
        for scan in &mut scans[..live] {
            image.write_row(scan, row, &mut code)?;
            if row + 1 == rows {
                scan.fill(&mut code)?;
            }
        }
    }
    let mut result = Vec::new();
    for ((segments, count, tail), scan) in parts.into_iter().zip(scans) {
        must(scan.bytes.len() == count, "a scan has its bytes")?;
        result.extend([segments, &scan.bytes, tail].concat());
    }
    code.finish().map(|()| result)
}
