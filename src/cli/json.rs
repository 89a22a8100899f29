//! JSON for programs, which is also safe on a terminal.

use std::io::{self, Write};

use serde_json::Value;

/// Sets `key` to a name. One that is not UTF-8 also gets `KEY_hex`, with its exact bytes.
pub fn set_name(object: &mut Value, key: &str, name: &[u8]) {
    object[key] = String::from_utf8_lossy(name).into();
    if str::from_utf8(name).is_err() {
        let hex: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        object[format!("{key}_hex")] = hex.into();
    }
}

/// Prints `value` to standard output, on one line of ASCII.
pub fn print(value: &Value) -> io::Result<()> {
    let mut out = super::streams::stdout()?;
    write_line(&mut out, value).and_then(|()| out.flush())
}

/// Writes `value` on one line of ASCII.
pub fn write_line(out: &mut impl Write, value: &Value) -> io::Result<()> {
    let mut line = Vec::new();
    for unit in value.to_string().encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => line.push(byte),
            _ => write!(line, "\\u{unit:04x}")?,
        }
    }
    line.push(b'\n');
    out.write_all(&line)
}
