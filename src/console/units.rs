//! Sizes, counts, paths and snapshots, as people type and read them.

use std::borrow::Cow;
use std::path::Path;

use holzar::{Location, Snapshot, Traffic, escape};

/// Reads a SIZE such as `4096`, `512K`, `1.5M` or `2GiB`. Units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let wrong = || "expected a size such as 512K, 64M or 2G".to_owned();
    let lower = text.trim().to_ascii_lowercase();
    let digits = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let shift = match &lower[digits.len()..] {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(wrong()),
    };
    let digits = digits.trim_end();
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let number: u64 = format!("{whole}{fraction}").parse().map_err(|_| wrong())?;
    let scale = 10u128
        .checked_pow(fraction.len() as u32)
        .ok_or_else(wrong)?;
    u64::try_from((u128::from(number) << shift) / scale).map_err(|_| "too large".to_owned())
}

/// Formats a number of bytes in three digits or so, such as `512 B` or `3.42 MiB`.
pub fn size(bytes: u64) -> String {
    let mut value = bytes as f64;
    for unit in ["B", "KiB", "MiB", "GiB", "TiB", "PiB"] {
        match value {
            ..999.5 if unit == "B" => return format!("{bytes} B"),
            ..9.995 => return format!("{value:.2} {unit}"),
            ..99.95 => return format!("{value:.1} {unit}"),
            ..999.5 => return format!("{value:.0} {unit}"),
            _ => value /= 1024.0,
        }
    }
    format!("{value:.1} EiB")
}

/// Formats a number with commas, such as `1,204`.
pub fn count(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

/// Formats a number of things, such as `1 file` or `1,204 files`.
pub fn counted(number: u64, thing: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {thing}{plural}", count(number))
}

/// A path, or a URL without its secrets, made safe to show.
pub fn shown(path: &Path) -> Cow<'_, str> {
    match Location::is_url(path) {
        true => Location::describe(path).into(),
        false => escape(path.as_os_str().as_encoded_bytes()),
    }
}

/// Those figures of `traffic` that are not 0, each with the words that follow it. `amount` formats bytes.
pub fn traffic_in_words(
    traffic: &Traffic,
    amount: fn(u64) -> String,
) -> Vec<(String, &'static str)> {
    let retries = if traffic.retries == 1 {
        " retry"
    } else {
        " retries"
    };
    let figures = [
        (traffic.retries, count as fn(u64) -> String, retries),
        (traffic.sent, amount, " sent"),
        (traffic.fetched, amount, " fetched"),
    ];
    let known = figures.into_iter().filter(|&(number, ..)| number > 0);
    Vec::from_iter(known.map(|(number, show, words)| (show(number), words)))
}

/// A snapshot's number and label as people read them, such as `snapshot 7 (v1.1)`.
pub fn title_of(Snapshot { number, label, .. }: &Snapshot) -> String {
    match label {
        Some(label) => format!("snapshot {number} ({})", escape(label.as_bytes())),
        None => format!("snapshot {number}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_as_people_type_them() {
        assert_eq!(parse_size("4096"), Ok(4096));
        assert_eq!(parse_size("1.5M"), Ok(3 << 19));
        assert_eq!(parse_size("2 GiB"), Ok(2 << 30));
        for wrong in ["", "M", "-1", "1X", "1.2.3", "1e3", "99999999T"] {
            assert!(parse_size(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn figures_are_short() {
        assert_eq!(
            [999, 1000, 10 << 20].map(size),
            ["999 B", "0.98 KiB", "10.0 MiB"]
        );
        assert_eq!(counted(1_002_003, "file"), "1,002,003 files");
    }
}
