//! "PNG".

use std::collections::HashMap;

use super::code::{Code, Extras, slot, unfold};
use crate::format::decoder::reader::Reader;
use crate::format::decoder::{Result, Seen, must};

const MISSES: Extras = [0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7];

/// A pixel, and what the models remember of how it was read.
#[derive(Clone, Copy, Default)]
struct Pixel {
    value: i64,
    choice: i64,
    errors: [i64; 4],
}

#[derive(Clone, Copy, Default)]
struct Place {
    pixel: i64,
    check: u64,
    trust: i64,
}

struct Picture<'a> {
    code: Code<'a>,
    channels: usize,
    /// The rows so far. The last ends before the pixel that is read next.
    rows: Vec<Vec<Pixel>>,
    b: u32,
    places: HashMap<(usize, u64), Place>,
    known: HashMap<u64, i64>,
    last_known: bool,
    weights: [[i64; 8]; 4],
}

fn mix(h: u64, p: i64) -> u64 {
    (h.rotate_left(23) ^ p as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Picture<'_> {
    fn at(&self, right: isize, up: usize) -> Pixel {
        let x = self.rows.last().unwrap().len().checked_add_signed(right);
        let row = self.rows.iter().rev().nth(up);
        row.zip(x)
            .and_then(|(row, x)| row.get(x).copied())
            .unwrap_or_default()
    }

    fn p(&self, right: isize, up: usize) -> i64 {
        self.at(right, up).value
    }

    fn flat(&mut self) -> Result<Pixel> {
        let [w, n, nw, ne] = [(-1, 0), (0, 1), (-1, 1), (1, 1)].map(|(x, y)| self.p(x, y));
        let on =
            |h, list: &[(isize, usize)]| list.iter().fold(h, |h, &(x, y)| mix(h, self.p(x, y)));
        let small = mix(mix(1, w), n);
        let middle = on(small, &[(-1, 1), (1, 1), (-2, 0), (0, 2)]);
        let far = [
            (-3, 0),
            (-4, 0),
            (-2, 1),
            (2, 1),
            (3, 1),
            (-1, 2),
            (1, 2),
            (0, 3),
        ];
        let hashes = [on(middle, &far), middle, small];
        let places = [0, 1, 2].map(|table| {
            let check = hashes[table] >> 24 & 65535;
            let place = self.places.get(&(table, hashes[table] >> (64 - self.b)));
            let place = place.copied().filter(|place| place.check == check);
            Place {
                check,
                ..place.unwrap_or_default()
            }
        });
        let or = |place: Place, next| if place.trust == 0 { next } else { place.pixel };
        let c = or(places[2], w);
        let b = or(places[1], c);
        let a = or(places[0], b);
        let equal =
            |pairs: &[(i64, i64)]| Vec::from_iter(pairs.iter().map(|(x, y)| i64::from(x == y)));
        let contexts: [&[i64]; 4] = [
            &[
                places.map(|place| place.trust).to_vec(),
                equal(&[(a, b), (a, c), (b, c)]),
            ]
            .concat(),
            &equal(&[
                (a, w),
                (a, n),
                (b, w),
                (b, n),
                (c, w),
                (c, n),
                (w, n),
                (n, ne),
                (w, nw),
                (n, nw),
            ]),
            &[(-1, 0), (0, 1), (1, 1)].map(|(x, y)| self.at(x, y).choice),
            &[(mix(a as u64, w) >> 54) as i64],
        ];
        let choice = self
            .code
            .symbol("CHOICE", [200, 1800, 30], &contexts)?
            .min(8);
        let value = match [a, b, c, w, n, ne, nw, self.p(-2, 0)].get(choice as usize) {
            Some(&guess) => guess,
            None => self.channels([w, n, nw])?,
        };
        for (table, old) in places.into_iter().enumerate() {
            let (pixel, trust) = match old.trust {
                0 => (value, 2),
                trust if old.pixel == value => (value, (trust + 1).clamp(3, 4)),
                4 => (old.pixel, 1),
                _ => (value, 1),
            };
            self.places.insert(
                (table, hashes[table] >> (64 - self.b)),
                Place {
                    pixel,
                    trust,
                    ..old
                },
            );
        }
        Ok(Pixel {
            value,
            choice,
            errors: [0; 4],
        })
    }

    fn channels(&mut self, near: [i64; 3]) -> Result<i64> {
        let (mut pixel, mut change, mut missed) = (0, 0, 0);
        for i in 0..self.channels as i64 {
            let [w, n, nw] = near.map(|p| p >> (8 * i) & 255);
            let slope = (w + n - nw).clamp(w.min(n), w.max(n));
            let mut channel;
            if i == 0 {
                let pace = [200, 1500, 20];
                let high = self
                    .code
                    .symbol("HIGH", pace, &[&[0], &[w], &[n], &[slope]])?;
                let contexts: [&[i64]; 4] = [&[high], &[w, high], &[n, high], &[slope, high]];
                channel = 16 * high + self.code.symbol("LOW", pace, &contexts)?;
            } else {
                let expected =
                    (slope + change * i64::from(i != 3 && self.channels != 2)).clamp(0, 255);
                let known = self.known.entry(mix(i as u64, pixel) >> 48).or_default();
                channel = *known;
                let context = [
                    i,
                    self.last_known.into(),
                    (channel == expected).into(),
                    (channel == 0).into(),
                ];
                self.last_known = self.code.flag("KNOWN", &context)?;
                if !self.last_known {
                    let [a, b, c] =
                        [change, missed, channel - expected].map(|n| [i, slot(n.abs(), 15)]);
                    let symbol = self.code.symbol("REST", [100, 1000, 30], &[&a, &b, &c])?;
                    channel = (expected + unfold(self.code.value(&MISSES, symbol))).rem_euclid(256);
                }
                (*known, missed) = (channel, channel - expected);
            }
            change = channel - slope;
            pixel |= channel << (8 * i);
        }
        Ok(pixel)
    }

    fn smooth(&mut self) -> Result<Pixel> {
        let (mut pixel, mut e1, mut e2, mut step) = (Pixel::default(), 0, 0, 0);
        for index in 0..self.channels {
            let near = [(-1, 0), (0, 1), (-1, 1), (1, 1), (-2, 0), (0, 2), (1, 2)];
            let [w, n, nw, ne, ww, nn, nne] = near.map(|(x, y)| self.p(x, y) >> (8 * index) & 255);
            let inputs = [
                &[w, nw, ne, ww, nn, nne].map(|p| 4 * p - 2 * (w + n))[..],
                &[e1, e2],
            ]
            .concat();
            let sum: i64 = self.weights[index]
                .iter()
                .zip(&inputs)
                .map(|(w, x)| w * x)
                .sum();
            let fine = (2 * (w + n) + ((sum + (1 << 15)) >> 16)).clamp(0, 1020);
            let (expected, energy) = (
                (fine + 2) >> 2,
                inputs.iter().map(|x| x * x).sum::<i64>() + 64,
            );
            let error = |x, y| self.at(x, y).errors[index].abs();
            let around = 3 * error(-1, 0) + 3 * error(0, 1) + 2 * error(1, 1) + error(2, 1);
            let (i, off) = (index as i64, |p: i64| (p - expected).clamp(-3, 3));
            let contexts: [&[i64]; 4] = [
                &[i, slot(around / 2, 19), fine & 3],
                &[i, slot(i64::abs(e1), 15), slot(energy >> 6, 23) / 2],
                &[i, off(w), off(n), off(w + step)],
                &[i, off(w + n - nw), off(ne), off(n + step)],
            ];
            let symbol = self.code.symbol("MISS", [100, 800, 30], &contexts)?;
            let channel = (expected + unfold(self.code.value(&MISSES, symbol))).rem_euclid(256);
            let error = 4 * channel - fine;
            let gain = (error << 20) >> (energy + error * error).ilog2();
            for (weight, input) in self.weights[index].iter_mut().zip(inputs) {
                *weight = (*weight + ((gain * input + 256) >> 9)).clamp(-(1 << 18), 1 << 18);
            }
            (e1, e2, step, pixel.errors[index]) = (error, e1, channel - w, error);
            pixel.value |= channel << (8 * index);
        }
        Ok(pixel)
    }

    /// Whether the group from pixel `start` of the row so far `up` equals the pixels above it.
    fn is_calm(&self, start: Option<usize>, up: usize) -> bool {
        let mut rows = self.rows.iter().rev().skip(up);
        let (Some(start), Some(row), above) = (start, rows.next(), rows.next()) else {
            return true;
        };
        (start..row.len().min(start + 16))
            .all(|x| row[x].value == above.map_or(0, |above| above[x].value))
    }

    fn row(&mut self, width: usize, is_smooth: bool) -> Result<()> {
        self.rows.push(Vec::new());
        for start in (0..width).step_by(16) {
            let count = 16.min(width - start);
            let context = [
                self.is_calm(start.checked_sub(16), 0),
                self.is_calm(Some(start), 1),
                self.is_calm(Some(start + 16), 1),
                (0..count as isize).all(|x| self.p(x, 1) == self.p(-1, 1)),
            ];
            let is_same = self.code.flag("SAME", &context.map(i64::from))?;
            for _ in 0..count {
                let pixel = match (is_same, is_smooth) {
                    (true, _) => Pixel {
                        value: self.p(0, 1),
                        ..Pixel::default()
                    },
                    (_, true) => self.smooth()?,
                    _ => self.flat()?,
                };
                self.rows.last_mut().unwrap().push(pixel);
            }
        }
        Ok(())
    }
}

/// The text of a PNG piece, from the `rest` of its stored bytes.
pub fn text(mut rest: Reader, seen: &mut Seen) -> Result<Vec<u8>> {
    let form = usize::from(rest.byte()?);
    let (width, skip, length) = (
        rest.short_number()?,
        rest.short_number()?,
        rest.short_number()?,
    );
    let (bytes, is_opaque) = (form % 4 + 1, form & 4 != 0);
    must(
        form < 16 && (bytes == 4 || !is_opaque) && (1..=1 << 15).contains(&width),
        "a form of rows",
    )?;
    must(
        skip <= 2 * (1 + width * bytes) && length <= 1 << 22,
        "the text's place",
    )?;
    seen.extend(is_opaque.then_some("opaque"));
    seen.extend((skip > 0).then_some("skip"));
    let rows = (skip + length).div_ceil(1 + width * bytes);
    let mut picture = Picture {
        code: Code::new(rest, seen)?,
        channels: bytes - usize::from(is_opaque),
        rows: Vec::new(),
        b: (rows * width).max(1).ilog2().clamp(13, 19) - 3,
        places: HashMap::new(),
        known: HashMap::new(),
        last_known: false,
        weights: [[0; 8]; 4],
    };
    let (mut text, mut filter, mut above) = (Vec::new(), 0, vec![0; (width + 1) * bytes]);
    for _ in 0..rows {
        filter = picture
            .code
            .symbol("FILTER", [400, 4000, 10], &[&[filter]])?;
        must(filter < 5, "a filter is PNG's")?;
        picture.row(width, form & 8 != 0)?;
        let mut row = vec![0; bytes];
        for pixel in picture.rows.last().unwrap() {
            let mut own = [0, 8, 16, 24].map(|shift| pixel.value >> shift & 255);
            own.swap(0, usize::from(bytes > 2));
            own[3] |= 255 * i64::from(is_opaque);
            row.extend(&own[..bytes]);
        }
        text.push(filter as u8);
        for at in 0..width * bytes {
            let (a, b, c) = (row[at], above[at + bytes], above[at]);
            let paeth = [a, b, c]
                .into_iter()
                .min_by_key(|x| i64::abs(a + b - c - x));
            text.push(
                (row[at + bytes] - [0, a, b, (a + b) / 2, paeth.unwrap()][filter as usize]) as u8,
            );
        }
        above = row;
    }
    picture
        .code
        .finish()
        .map(|()| text[skip..][..length].to_vec())
}
