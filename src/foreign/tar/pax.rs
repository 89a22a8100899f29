//! The records of a pax header, and the values in them.

use crate::format::entry::Time;

pub type Record = (Vec<u8>, Vec<u8>);

/// What comes before an extended attribute's name in a key.
pub const XATTR: &str = "SCHILY.xattr.";

/// Splits a header into its records, each of which is `LENGTH KEY=VALUE\n`.
pub fn parse(mut bytes: &[u8]) -> Option<Vec<Record>> {
    let mut records = Vec::new();
    while bytes.first().is_some_and(|&byte| byte != 0) {
        let space = bytes.iter().position(|&byte| byte == b' ')?;
        let len = usize::try_from(number(&bytes[..space])?).ok()?;
        let line = bytes.split_off(..len)?.strip_suffix(b"\n")?;
        let record = line.get(space + 1..)?;
        let equals = record.iter().position(|&byte| byte == b'=')?;
        records.push((record[..equals].to_vec(), record[equals + 1..].to_vec()));
    }
    Some(records)
}

pub fn push(header: &mut Vec<u8>, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
    let record = [b" ", key.as_ref(), b"=", value.as_ref(), b"\n"].concat();
    // The length counts its own digits.
    let digits = |len: usize| len.ilog10() as usize + 1;
    let len = record.len() + digits(record.len() + digits(record.len()));
    header.extend(len.to_string().bytes().chain(record));
}

pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Reads seconds with a fraction, such as `-1.25`.
pub fn time(text: &[u8]) -> Option<Time> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let seconds: i64 = whole.parse().ok()?;
    let nanos: u32 = format!("{fraction:0<9.9}").parse().ok()?;
    Some(match nanos > 0 && whole.starts_with('-') {
        true => Time {
            seconds: seconds.checked_sub(1)?,
            nanos: 1_000_000_000 - nanos,
        },
        false => Time { seconds, nanos },
    })
}

pub fn show_time(Time { seconds, nanos }: Time) -> String {
    match (seconds, nanos) {
        (_, 0) => seconds.to_string(),
        (0.., _) => format!("{seconds}.{nanos:09}"),
        _ => format!("-{}.{:09}", -(seconds + 1), 1_000_000_000 - nanos),
    }
}

/// The key for the attribute `name`, in which `=` and `%` cannot stand as they are.
pub fn xattr_key(name: &[u8]) -> Vec<u8> {
    let mut key = XATTR.as_bytes().to_vec();
    for &byte in name {
        match byte {
            b'=' | b'%' => key.extend(format!("%{byte:02X}").bytes()),
            _ => key.push(byte),
        }
    }
    key
}

/// The name of the attribute that `key` is for, if it starts with `prefix`.
pub fn xattr_name(key: &[u8], prefix: &str) -> Option<Vec<u8>> {
    let (mut rest, mut name) = (key.strip_prefix(prefix.as_bytes())?, Vec::new());
    while let Some(&byte) = rest.split_off_first() {
        let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
        match (byte, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                name.push((16 * high + low) as u8);
                rest = &rest[2..];
            }
            _ => name.push(byte),
        }
    }
    Some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_every_length_round_trip() {
        for len in (0..120).chain(980..1010) {
            let (mut header, value) = (Vec::new(), vec![b'\n'; len]);
            push(&mut header, xattr_key(b"a=%"), &value);
            let [(key, found)] = &parse(&header).unwrap()[..] else {
                panic!("{len}")
            };
            assert_eq!(
                (xattr_name(key, XATTR).unwrap(), found),
                (b"a=%".to_vec(), &value)
            );
        }
    }

    #[test]
    fn times_before_1970_count_their_fraction_backwards() {
        for (text, seconds, nanos) in [
            ("-0.250000000", -1, 750_000_000),
            ("-2", -2, 0),
            ("3.000000001", 3, 1),
        ] {
            assert_eq!(time(text.as_bytes()), Some(Time { seconds, nanos }));
            assert_eq!(show_time(Time { seconds, nanos }), text);
        }
    }
}
