//! Finds the places of a text's records whose numerals follow from one another.
//!
//! A flight's number tells its times and its distance. In the row, one match or one context covers
//! them all, whereas each column would have to tell them anew.

use super::choose::places;
use super::scan::{Numeral, hash, mix, numerals};

/// How many numerals before and after its own may predict a numeral.
const REACH: usize = 8;

/// How many of a place's numerals are looked at.
const SAMPLE: usize = 3000;

/// The places in `text` that should stay in their rows: those that another numeral predicts, those
/// that predict them, and those that are parts of words.
pub fn linked_places(text: &[u8]) -> Vec<u64> {
    let numerals = numerals(text);
    let spelt = |numeral: &Numeral| hash(&text[numeral.range()]);
    let values: Vec<u64> = numerals.iter().map(spelt).collect();
    let (mut linked, mut seen) = (Vec::new(), vec![0u32; 1 << 16]);
    for members in places(&numerals) {
        // A numeral that stays the same is cheap anywhere, so only changes count.
        let changes: Vec<usize> = members
            .array_windows()
            .take(SAMPLE)
            .filter(|&&[before, own]| values[before as usize] != values[own as usize])
            .map(|&[_, own]| own as usize)
            .filter(|own| (REACH..values.len().saturating_sub(REACH)).contains(own))
            .collect();
        if 4 * changes.len() < members.len().min(SAMPLE) {
            continue;
        }
        let place = numerals[changes[0]].place;
        let by_chance = changes
            .array_windows()
            .filter(|&&[earlier, _, own]| values[earlier] == values[own])
            .count();
        for step in (0..=2 * REACH).filter(|&step| step != REACH) {
            let (mut known, mut predicted, mut key_place) = (0, 0, place);
            for &own in &changes {
                let key = own + step - REACH;
                let context = mix(values[key], place ^ step as u64);
                let entry = (context as u32) << 16 | values[own] as u32 >> 16;
                let former = std::mem::replace(&mut seen[(context >> 48) as usize], entry);
                known += usize::from(former >> 16 == entry >> 16);
                if former == entry {
                    (predicted, key_place) = (predicted + 1, numerals[key].place);
                }
            }
            let beyond_chance = predicted - by_chance.min(predicted);
            if key_place != place && 4 * beyond_chance > changes.len() && 2 * predicted > known {
                linked.extend([place, key_place]);
            }
        }
        let is_in_word = |&&own: &&usize| {
            let range = numerals[own].range();
            text[range.start - 1].is_ascii_alphabetic() && text[range.end].is_ascii_alphabetic()
        };
        if 4 * changes.iter().filter(is_in_word).count() > changes.len() {
            linked.push(place);
        }
    }
    linked.sort_unstable();
    linked.dedup();
    linked
}
