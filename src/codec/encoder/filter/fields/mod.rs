//! Applies the filter `fields`.

mod choose;
mod linked;
mod scan;

pub use linked::linked_places;
pub use scan::first_read;

use super::rewrite::Rewrite;
use crate::codec::filter::fields::form::MAX_FORM;
use crate::codec::filter::values::{fold_sign, put_value};

/// Moves the numerals of the records in `bytes` into columns, or gives `None` if no column pays.
/// The numerals at the places in `staying` are left in their rows.
pub fn apply(bytes: &[u8], staying: &[u64]) -> Option<Rewrite> {
    let mut is_used = [false; 256];
    bytes
        .iter()
        .for_each(|&byte| is_used[usize::from(byte)] = true);
    let markers: Vec<u8> = (0..=255u8)
        .filter(|&byte| {
            !(is_used[usize::from(byte)] || byte.is_ascii_graphic() || byte.is_ascii_whitespace())
        })
        .collect();
    let numerals = scan::numerals(bytes);
    let columns = choose::columns(bytes, &numerals, &markers, staying);
    columns.first()?;
    let mut owners = vec![None; numerals.len()];
    for ((_, members), own) in columns.iter().zip(0u8..) {
        members
            .iter()
            .for_each(|&index| owners[index as usize] = Some(own));
    }

    let (mut text, mut copied) = (Vec::with_capacity(bytes.len()), 0);
    let (mut contents, mut latest) = (vec![Vec::new(); columns.len()], vec![0i64; columns.len()]);
    let mut spelt = vec![&[][..]; columns.len()];
    for (range, own) in numerals
        .iter()
        .zip(owners)
        .filter_map(|(numeral, own)| Some((numeral.range(), usize::from(own?))))
    {
        let column = &columns[own].0;
        let numeral = &bytes[range.clone()];
        let mut before = &bytes[copied..range.start];
        if let Some(form) = &column.form {
            let padded = form.read(numeral).and_then(|(number, padding)| {
                Some((number, before.strip_suffix(&[b' '; MAX_FORM][..padding])?))
            });
            let Some((number, unpadded)) = padded else {
                continue;
            };
            let base = column.base.map_or(0, |base| latest[base]);
            put_value(&mut contents[own], fold_sign(number.wrapping_sub(base)));
            (latest[own], before) = (number, unpadded);
        } else {
            let is_new = std::mem::replace(&mut spelt[own], numeral) != numeral;
            contents[own].extend(numeral.iter().filter(|_| is_new).chain([&column.marker]));
        }
        text.extend_from_slice(before);
        text.push(column.marker);
        copied = range.end;
    }
    text.extend_from_slice(&bytes[copied..]);

    let mut stored = Vec::new();
    put_value(&mut stored, columns.len() as u64);
    for ((column, _), content) in columns.iter().zip(contents) {
        column.put(&mut stored);
        put_value(&mut stored, content.len() as u64);
        text.extend(content);
    }
    Some(Rewrite { text, stored })
}
