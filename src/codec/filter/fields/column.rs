//! The description of a column.

use super::form::{Form, MAX_FORM};
use crate::codec::filter::values::{put_value, take_size};

/// The most columns of numerals that the filter for tables makes of one range of text.
pub const MAX_COLUMNS: usize = 128;

/// Describes one column: the numerals that stand at the same place in each record of a text.
#[derive(Debug, Clone)]
pub struct Column {
    /// The byte that stands in the text for each numeral that has moved into this column.
    pub marker: u8,
    /// How the column's numbers are written. With `None` it keeps its numerals as text, each
    /// followed by the marker, and the marker alone repeats the latest.
    pub form: Option<Form>,
    /// The column whose latest number is subtracted from each number of this one, if any.
    pub base: Option<usize>,
}

impl Column {
    /// Appends the column's description to `out`.
    pub fn put(&self, out: &mut Vec<u8>) {
        out.push(self.marker);
        put_value(
            out,
            self.form
                .as_ref()
                .map_or(0, |form| form.pattern.len() as u64),
        );
        if let Some(form) = &self.form {
            out.extend(&form.pattern);
            put_value(out, 2 * form.width as u64 + u64::from(form.is_trimmed));
            put_value(out, self.base.map_or(0, |base| base as u64 + 1));
        }
    }

    /// Reads a column's description off the front of `stored`, where there are `count` columns in all.
    pub fn take(stored: &mut &[u8], count: usize) -> Option<Self> {
        let (marker, mut form, mut base) = (*stored.split_off_first()?, None, None);
        if let len @ 1.. = take_size(stored, MAX_FORM)? {
            let pattern = stored.split_off(..len)?.to_vec();
            let padding = take_size(stored, 2 * MAX_FORM + 1)?;
            form = Some(Form {
                pattern,
                width: padding / 2,
                is_trimmed: padding % 2 == 1,
            });
            base = take_size(stored, count)?.checked_sub(1);
        }
        Some(Self { marker, form, base })
    }
}
