//! Finds JPEG images by content, anywhere in a file.
//!
//! The search looks for an image's tables, not for its start. So the metadata before them stays ordinary
//! data, which other files may share, and a thumbnail within it is found like any image.

use super::markers::{Markers, Scan};
use super::recreate::{MAX_LEN, MAX_SCANS};
use crate::transform::signature::{HEADER_LEN, find_pair};

/// The fewest bytes of an image that are worth recompressing.
const LEAST_LEN: usize = 1024;

/// One scan as a file has it.
pub struct Part<'a> {
    /// The marker segments up to the scan's data.
    pub segments: &'a [u8],
    pub scan: Scan<'a>,
    /// The Huffman-coded data, and after the last scan the marker that ends the image.
    pub data: &'a [u8],
}

/// The scans of an image, and what its segments define.
pub struct Image<'a> {
    pub markers: Markers<'a>,
    pub parts: Vec<Part<'a>>,
    /// How many bytes the parts have together.
    pub len: usize,
}

impl<'a> Image<'a> {
    /// The image whose tables `bytes` begin with, as far as it goes.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let bytes = &bytes[..bytes.len().min(MAX_LEN)];
        let (mut markers, mut parts, mut len) = (Markers::default(), Vec::new(), 0);
        while parts.len() < MAX_SCANS {
            let header = &bytes[len..bytes.len().min(len + HEADER_LEN)];
            let mut unread = header;
            let Some(scan) = markers.next_scan(&mut unread) else {
                break;
            };
            let (segments, rest) = bytes[len..].split_at(header.len() - unread.len());
            let is_marker = |&at: &usize| !matches!(rest.get(at + 1), None | Some(0 | 0xd0..=0xd7));
            let end = memchr::memchr_iter(0xff, rest)
                .find(is_marker)
                .unwrap_or(rest.len());
            let is_last = rest[end..].starts_with(&[0xff, 0xd9]);
            let data = &rest[..end + 2 * usize::from(is_last)];
            len += segments.len() + data.len();
            parts.push(Part {
                segments,
                scan,
                data,
            });
            if is_last {
                break;
            }
        }
        (len >= LEAST_LEN).then_some(Self {
            markers,
            parts,
            len,
        })
    }
}

/// Whether `bytes` begin with the tables of an image that may go on past them.
pub fn goes_on(bytes: &[u8]) -> bool {
    let is_near_end = |image: Image<'_>| image.len + HEADER_LEN > bytes.len();
    bytes.len() < MAX_LEN && Image::read(bytes).is_some_and(is_near_end)
}

/// Where the tables of the first image begin, of those that do before `until`.
pub fn find(bytes: &[u8], until: usize) -> Option<usize> {
    let may_start = |a: u8, b: u8| (a == 0xff) & ((b == 0xdb) | (b == 0xdd) | (b & 0xf8 == 0xc0));
    find_pair(bytes, 0..until, may_start, |at| {
        let mut header = &bytes[at..bytes.len().min(at + HEADER_LEN)];
        Markers::default().next_scan(&mut header).map(|_| at)
    })
}
