//! Tables, JSON and logs: the numbers of each field move into a column of their own.
//!
//! A number in every record cuts every match short. Without them the records are a *skeleton* of long
//! matches, and in a column a counter or a time is a small difference from the one before. A byte
//! that the segment lacks marks each number's place and names its column, so a decoder parses nothing,
//! and whatever fits no column simply stays where it is. The bases and the qualities of sequencing
//! reads become two columns in the same way.

mod choose;
mod column;
mod form;
mod scan;

pub use scan::first_read;

use super::rewrite::{Rewrite, fold_sign, put_value, take_size, take_value, unfold_sign};
use column::{Column, MAX_COLUMNS};
use form::MAX_FORM;

/// Rewrites `bytes`, if they have any columns.
pub fn apply(bytes: &[u8]) -> Option<Rewrite> {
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
    let columns = choose::columns(bytes, &numerals, &markers);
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
        let (column, numeral, mut before) = (
            &columns[own].0,
            &bytes[range.clone()],
            &bytes[copied..range.start],
        );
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

/// Fills `bytes` from what [`apply`] made of them.
pub fn undo(text: &[u8], mut stored: &[u8], mut bytes: &mut [u8]) -> Option<()> {
    let count = take_size(&mut stored, MAX_COLUMNS)?;
    let column = |_| {
        Some((
            Column::take(&mut stored, count)?,
            take_size(&mut stored, text.len())?,
        ))
    };
    let columns: Vec<(Column, usize)> = (0..count).map(column).collect::<Option<_>>()?;
    let (mut skeleton, mut rest) = text.split_at(
        text.len()
            .checked_sub(columns.iter().map(|(_, len)| len).sum())?,
    );
    let (mut owners, mut contents) = ([None; 256], Vec::new());
    for ((column, len), own) in columns.iter().zip(0u8..) {
        owners[usize::from(column.marker)]
            .replace(own)
            .is_none()
            .then_some(())?;
        contents.push(rest.split_off(..*len)?);
    }

    let (mut latest, mut spelt, line) = (vec![0i64; count], vec![&[][..]; count], &mut [0; _]);
    let mut put = |more: &[u8]| {
        bytes
            .split_off_mut(..more.len())
            .map(|room| room.copy_from_slice(more))
    };
    let find = |skeleton: &[u8]| {
        skeleton
            .iter()
            .enumerate()
            .find_map(|(at, &byte)| Some((at, usize::from(owners[usize::from(byte)]?))))
    };
    while let Some((at, own)) = find(skeleton) {
        put(&skeleton[..at])?;
        skeleton = &skeleton[at + 1..];
        let (column, content) = (&columns[own].0, &mut contents[own]);
        if let Some(form) = &column.form {
            let base = column.base.map_or(0, |base| latest[base]);
            latest[own] = base.wrapping_add(unfold_sign(take_value(content)?));
            put(form.write(latest[own], line))?;
        } else {
            let len = content.iter().position(|&byte| byte == column.marker)?;
            if let new @ [_, ..] = &content.split_off(..len + 1)?[..len] {
                spelt[own] = new;
            }
            put(spelt[own])?;
        }
    }
    put(skeleton)?;
    (bytes.is_empty() && stored.is_empty() && contents.iter().all(|content| content.is_empty()))
        .then_some(())
}
