//! Tables, JSON and logs: the numbers of each field move into a column of their own.
//!
//! A number in every record cuts every match short. Without them the records are a *skeleton* of long
//! matches, and in a column a counter or a time is a small difference from the one before. A byte
//! that the segment lacks marks each number's place and names its column, so a decoder parses nothing,
//! and whatever fits no column simply stays where it is. The bases and the qualities of sequencing
//! reads become two columns in the same way.

pub mod column;
pub mod form;

use super::values::{take_size, take_value, unfold_sign};
use column::{Column, MAX_COLUMNS};

/// Undoes the filter for tables and logs: fills `bytes` from the `text` and the `stored` bytes that it made.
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
