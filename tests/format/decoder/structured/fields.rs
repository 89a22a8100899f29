//! "Structure 1: fields".

use super::super::reader::Reader;
use super::super::{Failure, Result, Seen, must};
use super::forms::signed;

#[derive(Default)]
struct Column<'a> {
    marker: u8,
    pattern: &'a [u8],
    width: usize,
    trimmed: bool,
    base: usize,
    /// What is not read yet of its content.
    content: &'a [u8],
    latest_string: &'a [u8],
    latest_number: u64,
}

pub fn undo(
    mut stored: Reader,
    mut text: Reader,
    length: usize,
    seen: &mut Seen,
) -> Result<Vec<u8>> {
    let count = stored.at_most(128)?;
    let (mut columns, mut lengths): (Vec<Column>, Vec<usize>) = Default::default();
    for _ in 0..count {
        let marker = stored.byte()?;
        must(
            columns.iter().all(|other| other.marker != marker),
            "markers differ",
        )?;
        let mut column = Column {
            marker,
            ..Column::default()
        };
        let size = stored.at_most(32)?;
        if size > 0 {
            column.pattern = stored.take(size)?;
            let shape = stored.at_most(65)?;
            (column.width, column.trimmed) = (shape / 2, shape % 2 == 1);
            column.base = stored.at_most(count)?;
        }
        columns.push(column);
        lengths.push(stored.at_most(text.0.len())?);
    }
    must(stored.is_empty(), "nothing follows the columns")?;
    let skeleton = text.0.len().checked_sub(lengths.iter().sum());
    let skeleton = text.take(skeleton.ok_or(Failure::Damaged("the text holds the contents"))?)?;
    for (column, length) in columns.iter_mut().zip(lengths) {
        column.content = text.take(length)?;
    }

    let mut result = Vec::new();
    for &byte in skeleton {
        match columns.iter().position(|column| column.marker == byte) {
            None => result.push(byte),
            Some(i) if columns[i].pattern.is_empty() => result.extend(columns[i].string(seen)?),
            Some(i) => {
                let (name, base) = match columns[i].base {
                    0 => ("no base", 0),
                    base if base == i + 1 => ("own base", columns[i].latest_number),
                    base => ("other base", columns[base - 1].latest_number),
                };
                seen.insert(name);
                result.extend(columns[i].number(base, seen)?);
            }
        }
        must(result.len() <= length, "the fields end within the segment")?;
    }
    must(
        columns.iter().all(|column| column.content.is_empty()),
        "the contents are used up",
    )?;
    Ok(result)
}

impl<'a> Column<'a> {
    fn string(&mut self, seen: &mut Seen) -> Result<&'a [u8]> {
        let end = self.content.iter().position(|&byte| byte == self.marker);
        let end = end.ok_or(Failure::Damaged("a string ends with its marker"))?;
        seen.insert(if end > 0 { "string" } else { "latest string" });
        if end > 0 {
            self.latest_string = &self.content[..end];
        }
        self.content = &self.content[end + 1..];
        Ok(self.latest_string)
    }

    fn number(&mut self, base: u64, seen: &mut Seen) -> Result<Vec<u8>> {
        let mut content = Reader(self.content);
        self.latest_number = signed(content.value()?).wrapping_add(base);
        self.content = content.0;

        let number = self.latest_number as i64;
        let (mut item, mut magnitude) = (self.pattern.to_vec(), number.unsigned_abs());
        for byte in item.iter_mut().rev().filter(|byte| **byte == b'0') {
            *byte += (magnitude % 10) as u8;
            magnitude /= 10;
        }
        if magnitude > 0 {
            seen.insert("digits left over");
            item.splice(..0, magnitude.to_string().bytes());
        }
        if number < 0 {
            seen.insert("negative");
            item.insert(0, b'-');
        }
        if self.trimmed {
            while item.pop_if(|last| *last == b'0').is_some() {
                seen.insert("trimmed");
            }
            if item.pop_if(|last| *last == b'.').is_some() {
                seen.insert("trimmed point");
            }
        }
        while item.len() < self.width {
            seen.insert("padded");
            item.insert(0, b' ');
        }
        Ok(item)
    }
}
