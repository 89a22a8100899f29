//! Text as editors and shells save it. The library and the binary each compile this file.

use unicode_bom::Bom;
use zeroize::Zeroizing;

/// Turns `bytes` into UTF-8, from the form that their byte-order mark names, or else from the form
/// `unmarked`. Bytes that are not UTF-16 or UTF-32 stay as they are, since a path may be any bytes.
/// Gives nothing if they break their form. No copy is made that is not wiped.
pub fn decode(bytes: &[u8], unmarked: Bom) -> Option<Zeroizing<Vec<u8>>> {
    let (form, bytes) = match Bom::from(bytes) {
        mark @ (Bom::Utf8 | Bom::Utf16Le | Bom::Utf16Be | Bom::Utf32Le | Bom::Utf32Be) => {
            (mark, &bytes[mark.len()..])
        }
        _ => (unmarked, bytes),
    };
    let order: fn(&[u8]) -> u32 = match form {
        Bom::Utf16Le | Bom::Utf32Le => |unit| number(unit.iter().rev()),
        Bom::Utf16Be | Bom::Utf32Be => |unit| number(unit.iter()),
        _ => return Some(bytes.to_vec().into()),
    };
    // A mark is one code unit long.
    let units = (bytes.len().is_multiple_of(form.len())).then(|| bytes.chunks(form.len()))?;
    let chars: &mut dyn Iterator<Item = Option<char>> = match form.len() {
        2 => &mut char::decode_utf16(units.map(|unit| order(unit) as u16)).map(Result::ok),
        _ => &mut units.map(order).map(char::from_u32),
    };
    // With room for the longest result, the buffer never moves.
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    for char in chars {
        text.push(char?);
    }
    Some(std::mem::take(&mut *text).into_bytes().into())
}

fn number<'a>(highest_first: impl Iterator<Item = &'a u8>) -> u32 {
    highest_first.fold(0, |high, &byte| high << 8 | u32::from(byte))
}

/// All lines with their numbers, but without their ends, byte-order marks and DOS's end of file.
pub fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let text = text.strip_suffix(b"\x1a").unwrap_or(text);
    let lines = text.split(move |&byte| byte == end).map(|mut line| {
        while let Some(rest) = line
            .strip_suffix(b"\r")
            .or(line.strip_prefix("\u{feff}".as_bytes()))
        {
            line = rest;
        }
        line
    });
    (1..).zip(lines)
}
