//! Decides which places of a text's records become columns, and how each is written.

use std::collections::BTreeMap;

use super::scan::{Numeral, hash};
use crate::codec::filter::fields::column::{Column, MAX_COLUMNS};
use crate::codec::filter::fields::form::{Form, MAX_FORM, decimals};
use crate::codec::filter::values::fold_sign;
use crate::codec::logistic::{BIT, log2};

/// The fewest numerals that one place of the records must have to become a column.
const LEAST: usize = 48;

/// How many of a column's numerals are sampled to choose its number format.
const FORM_SAMPLE: usize = 48;
/// How many of a column's numerals are sampled to judge it, and to choose the column to subtract from it.
const SAMPLE: usize = 3000;

/// A column of numbers may be stored as differences from one of this many numerals before it in the text.
const REACH: usize = 7;

/// The bytes on each side of a numeral that may predict it.
const CONTEXTS: [usize; 2] = [8, 36];

/// The indices of the `numerals` at each place that has enough of them for a column.
pub fn places(numerals: &[Numeral]) -> Vec<Vec<u32>> {
    let mut places = BTreeMap::<u64, Vec<u32>>::new();
    for (numeral, index) in numerals.iter().zip(0..) {
        places.entry(numeral.place).or_default().push(index);
    }
    places
        .into_values()
        .filter(|members| members.len() >= LEAST)
        .collect()
}

/// The columns of a text, each with the indices of its `numerals`. `markers` are the bytes that the
/// text lacks, and the places in `staying` get no column.
pub fn columns(
    text: &[u8],
    numerals: &[Numeral],
    markers: &[u8],
    staying: &[u64],
) -> Vec<(Column, Vec<u32>)> {
    let mut places = places(numerals);
    places.retain(|members| !staying.contains(&numerals[members[0] as usize].place));
    places.sort_by_key(|members| std::cmp::Reverse(members.len()));
    places.truncate(markers.len().min(MAX_COLUMNS));

    let table = Table { text, numerals };
    let mut chosen: Vec<(Column, Vec<u32>)> = Vec::new();
    let mut free = markers.to_vec();
    places.sort_by_key(|members| members[members.len() / 2]);
    // For each numeral, its column and its number.
    let mut owners = vec![None::<Cell>; numerals.len()];
    for members in places {
        let form = table.form(&members);
        let read = |&index: &u32| form.as_ref()?.read(table.numeral(index));
        let (indices, numbers): (Vec<u32>, Vec<i64>) = members
            .iter()
            .take(SAMPLE)
            .filter_map(|index| Some((*index, read(index)?.0)))
            .collect();
        if table.is_redundant(&members, &numbers) {
            continue;
        }
        for (index, number) in indices.into_iter().zip(numbers) {
            let column = chosen.len() as u8;
            owners[index as usize] = Some(Cell { column, number });
        }
        // A place keeps its marker from one segment to the next, so that their skeletons match.
        let marker =
            free.remove(numerals[members[0] as usize].place as usize % markers.len() % free.len());
        chosen.push((
            Column {
                marker,
                form,
                base: None,
            },
            members,
        ));
    }
    for (own, (column, members)) in chosen
        .iter_mut()
        .enumerate()
        .filter(|(_, (column, _))| column.form.is_some())
    {
        column.base = base(own, &members[..members.len().min(SAMPLE)], &owners);
    }
    chosen
}

/// A numeral that has moved into a `column`, with the `number` that it stands for.
#[derive(Clone, Copy)]
struct Cell {
    column: u8,
    number: i64,
}

/// A text with its numerals.
struct Table<'a> {
    text: &'a [u8],
    numerals: &'a [Numeral],
}

impl Table<'_> {
    fn numeral(&self, index: u32) -> &[u8] {
        &self.text[self.numerals[index as usize].range()]
    }

    /// The number format that writes nearly all of the numerals `members`, unless they are better left as text.
    fn form(&self, members: &[u32]) -> Option<Form> {
        let sample: Vec<u32> = members
            .iter()
            .copied()
            .step_by(members.len() / FORM_SAMPLE)
            .collect();
        let mut forms: Vec<Form> = Vec::new();
        for [plain, full] in sample.iter().map(|&index| Form::of(self.numeral(index))) {
            let trimmed = Form {
                is_trimmed: plain.pattern.contains(&b'.'),
                ..plain.clone()
            };
            for form in [plain, trimmed, full] {
                // A line of qualities may be a lone `-`. Its pattern is empty, which a reader takes for no form.
                if !form.pattern.is_empty() && !forms.contains(&form) {
                    forms.push(form);
                }
            }
        }
        let fitting = |form: &Form| {
            sample
                .iter()
                .filter(|&&index| form.read(self.numeral(index)).is_some())
                .count()
        };
        let (count, mut form) = forms
            .into_iter()
            .rev()
            .map(|form| (fitting(&form), form))
            .max_by_key(|(count, _)| *count)?;
        // Decimals that few numerals have would cost all the others.
        let shorter = sample
            .iter()
            .filter(|&&index| decimals(self.numeral(index)) + 2 <= decimals(&form.pattern));
        if 8 * count < 7 * sample.len() || 3 * shorter.count() > sample.len() {
            return None;
        }
        let padded_len = |&index: &u32| {
            let range = self.numerals[index as usize].range();
            range.len()
                + self.text[..range.start]
                    .iter()
                    .rev()
                    .take(MAX_FORM)
                    .take_while(|&&byte| byte == b' ')
                    .count()
        };
        let width = padded_len(&sample[sample.len() / 2]);
        let lens: Vec<usize> = sample
            .iter()
            .filter(|index| padded_len(index) == width)
            .map(|&index| self.numeral(index).len())
            .collect();
        let is_aligned =
            8 * lens.len() >= 7 * sample.len() && lens.iter().min() < lens.iter().max();
        form.width = if is_aligned && width <= MAX_FORM {
            width
        } else {
            0
        };
        Some(form)
    }

    /// Whether the text around `members` predicts them, as a route does its length, or they never change.
    /// Then one match covers both, and a column would only tell the same twice.
    fn is_redundant(&self, members: &[u32], numbers: &[i64]) -> bool {
        let members = &members[..members.len().min(2 * SAMPLE)];
        let mut seen = vec![[0u32; 2]; 1 << 14];
        let (mut changes, mut predicted, mut latest) = (0, 0, 0);
        for &index in members {
            let range = self.numerals[index as usize].range();
            let own = hash(&self.text[range.clone()]);
            let (before, after) = (&self.text[..range.start], &self.text[range.end..]);
            let mut is_predicted = false;
            for context in CONTEXTS.into_iter().flat_map(|len| {
                [
                    hash(&before[before.len().saturating_sub(len)..]),
                    !hash(&after[..after.len().min(len)]),
                ]
            }) {
                let entry = [context as u32, own as u32];
                is_predicted |=
                    std::mem::replace(&mut seen[(context >> 50) as usize], entry) == entry;
            }
            let is_new = std::mem::replace(&mut latest, own) != own;
            changes += usize::from(is_new);
            predicted += usize::from(is_new && is_predicted);
        }
        let steps = numbers
            .array_windows()
            .map(|[a, b]| fold_sign(b.wrapping_sub(*a)));
        let is_counter = !numbers.is_empty()
            && cost(steps.collect()) < 2 * i64::from(BIT) * numbers.len() as i64;
        200 * changes <= members.len() || !is_counter && 5 * predicted > 2 * changes
    }
}

/// The column whose latest number best predicts those of the column `own`, if any does.
fn base(own: usize, members: &[u32], owners: &[Option<Cell>]) -> Option<usize> {
    let numbers: Vec<(usize, i64)> = members
        .iter()
        .filter_map(|&index| Some((index as usize, owners[index as usize]?.number)))
        .collect();
    let earlier = |index: usize| {
        owners[index.saturating_sub(REACH)..index]
            .iter()
            .rev()
            .flatten()
    };
    let plain = numbers.iter().map(|&(_, number)| fold_sign(number));
    let mut best = (cost(plain.collect()), None);
    let mut offer = |base: usize, differences: Vec<u64>| {
        let cost = cost(differences);
        if cost + cost / 32 < best.0 {
            best = (cost, Some(base));
        }
    };
    offer(
        own,
        numbers
            .array_windows()
            .map(|[a, b]| fold_sign(b.1.wrapping_sub(a.1)))
            .collect(),
    );
    let others = earlier(numbers.get(numbers.len() / 2)?.0).map(|cell| cell.column);
    for other in others.filter(|&other| usize::from(other) != own) {
        let latest = |index: usize| {
            earlier(index)
                .find(|cell| cell.column == other)
                .map_or(0, |cell| cell.number)
        };
        offer(
            other.into(),
            numbers
                .iter()
                .map(|&(index, number)| fold_sign(number.wrapping_sub(latest(index))))
                .collect(),
        );
    }
    best.1
}

/// About what `values` cost a model that learns which of them are common.
fn cost(mut values: Vec<u64>) -> i64 {
    values.sort_unstable();
    let all = log2(values.len().max(1) as u32);
    let each = values.chunk_by(|a, b| a == b).map(|equal| {
        let spelt = BIT * (65 - equal[0].leading_zeros()) as i32;
        i64::from(spelt)
            + (equal.len() as i64 - 1)
                * i64::from(spelt.max(all / 2).min(all - log2(equal.len() as u32)))
    });
    each.sum()
}
