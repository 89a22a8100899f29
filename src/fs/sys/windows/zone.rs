//! The mark of the web: a stream beside a file's data that tells from which zone a browser fetched it.
//! SmartScreen and Office are wary of a file that has one.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::PathBuf;

use super::errno::Result;
use super::handle::{AsHandle, BorrowedHandle};
use super::open::final_path;

/// The zone of the internet. Lower ones are the machine itself, the intranet and trusted sites.
const INTERNET: u8 = 3;

fn stream_of(file: BorrowedHandle<'_>) -> Result<PathBuf> {
    let mut path = final_path(file)?.into_os_string();
    path.push(":Zone.Identifier");
    Ok(path.into())
}

/// The zone that `file` is marked with, if it has a mark.
pub fn zone_of(file: &File) -> Option<u8> {
    let stream = File::open(stream_of(file.as_handle()).ok()?).ok()?;
    let mut text = Vec::new();
    let _ = stream.take(1 << 16).read_to_end(&mut text);
    Some(parse(&text).unwrap_or(INTERNET))
}

fn parse(text: &[u8]) -> Option<u8> {
    let text = String::from_utf8_lossy(text);
    let mut zones = text.lines().filter_map(|line| line.strip_prefix("ZoneId="));
    zones.next()?.trim().parse().ok()
}

/// Marks `file` as coming from this `zone`. That changes its time, and needs it to be writable.
pub fn set_zone(file: BorrowedHandle<'_>, zone: u8) -> io::Result<()> {
    let mark = format!("[ZoneTransfer]\r\nZoneId={zone}\r\n");
    fs::write(stream_of(file)?, mark)
}
