//! The analysis of one file, for people and for programs.

use std::io::{self, Write};
use std::path::Path;

use holzar::analysis::{Code, Measures, Parsed, Parsing};
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::cli::json;
use crate::console::locale::speaks_utf8;
use crate::console::units::{count, shown};

const BAR_WIDTH: u64 = 16;
const PAIRS_PER_LINE: usize = 8;

pub struct Report<'a> {
    pub path: &'a Path,
    pub measures: Measures,
    pub rows: Vec<Row>,
    pub verified: bool,
}

/// The figures of one parsing. Its factors are the ones chosen under Elias delta.
#[derive(Serialize)]
pub struct Row {
    #[serde(skip)]
    parsing: Parsing,
    factors: u64,
    gamma_bits: u64,
    delta_bits: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pairs: Option<Vec<(i32, u32)>>,
}

impl Row {
    pub fn new(parsing: Parsing, parsed: &Parsed, with_pairs: bool) -> Self {
        let factors = parsed.factors(Code::Delta);
        Self {
            parsing,
            factors: factors.len() as u64,
            gamma_bits: parsed.bits(Code::Gamma),
            delta_bits: parsed.bits(Code::Delta),
            pairs: with_pairs.then(|| {
                factors
                    .iter()
                    .map(|factor| (factor.offset, factor.len))
                    .collect()
            }),
        }
    }
}

impl Report<'_> {
    /// Writes the report as one line of JSON. It builds no `Value` of the pairs, which could take gigabytes.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let Measures {
            n, sigma, z, r, h, ..
        } = self.measures;
        let (mut name, mut line) = (Value::Null, Vec::new());
        json::set_name(&mut name, "path", self.path.as_os_str().as_encoded_bytes());
        json::write_line(&mut line, &name)?;
        out.write_all(line.strip_suffix(b"}\n").unwrap_or(&line))?;
        let h = Value::from(h);
        write!(
            out,
            r#","n":{n},"sigma":{sigma},"z":{z},"r":{r},"h":{h},"parsings":"#
        )?;
        let by_name = self.rows.iter().map(|row| (row.parsing.to_string(), row));
        serde_json::Serializer::new(&mut *out).collect_map(by_name)?;
        writeln!(out, r#","verified":{}}}"#, self.verified)
    }

    pub fn write_table(&self, out: &mut impl Write) -> io::Result<()> {
        let Measures {
            n, sigma, z, r, h, ..
        } = self.measures;
        let [n, sigma, z, r] = [n, sigma, z, r].map(|number| count(number as u64));
        writeln!(out, "{}", shown(self.path))?;
        writeln!(out, "  n {n}   sigma {sigma}   z {z}   r {r}")?;
        for (order, bits) in h.iter().enumerate() {
            write!(out, "  H{order} {bits:.3} ")?;
        }
        writeln!(out, " bits per byte")?;
        if !self.rows.is_empty() {
            self.write_parsings(out)?;
        }
        for row in &self.rows {
            let Some(pairs) = &row.pairs else { continue };
            writeln!(out, "\n  {} pairs (offset,length)", row.parsing)?;
            for line in pairs.chunks(PAIRS_PER_LINE) {
                let line: Vec<_> = line
                    .iter()
                    .map(|(offset, len)| format!("({offset},{len})"))
                    .collect();
                writeln!(out, "  {}", line.join(" "))?;
            }
        }
        Ok(())
    }

    fn write_parsings(&self, out: &mut impl Write) -> io::Result<()> {
        let largest = self
            .rows
            .iter()
            .fold(1, |largest, row| row.delta_bits.max(largest));
        writeln!(
            out,
            "\n  parsing       factors    gamma bits    delta bits  delta bits per byte"
        )?;
        for row in &self.rows {
            let [factors, gamma, delta] = [row.factors, row.gamma_bits, row.delta_bits].map(count);
            let per_byte = row.delta_bits as f64 / self.measures.n.max(1) as f64;
            let (name, bar) = (row.parsing, bar(row.delta_bits, largest));
            writeln!(
                out,
                "  {name:9} {factors:>11} {gamma:>13} {delta:>13} {per_byte:>6.3} {bar}"
            )?;
        }
        let row_of = |parsing| self.rows.iter().find(|row| row.parsing == parsing);
        let bits = |parsing| row_of(parsing).map(|row| row.delta_bits);
        if let (Some(holz), Some(text @ 1..)) = (bits(Parsing::HolzOpt), bits(Parsing::BitOpt)) {
            let percent = 100.0 * holz.abs_diff(text) as f64 / text as f64;
            let way = if holz <= text { "smaller" } else { "larger" };
            writeln!(
                out,
                "  Under delta, holz-opt is {percent:.1}% {way} than bitopt."
            )?;
        }
        if self.verified {
            writeln!(
                out,
                "  Verified: the bits decode to the text under both codes."
            )?;
        }
        Ok(())
    }
}

/// A bar for `value` out of `full`: in eighths of a cell, or in whole ones where the locale is not UTF-8.
fn bar(value: u64, full: u64) -> String {
    let eighths = (value * BAR_WIDTH * 8 / full) as usize;
    if speaks_utf8(|name| std::env::var(name).ok()) {
        "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
    } else {
        "#".repeat((eighths + 4) / 8)
    }
}
