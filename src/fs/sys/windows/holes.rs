//! Sparse files.

use std::fs::File;
use std::ops::Range;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::ERROR_MORE_DATA;
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::{FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};

use super::errno::{Errno, Result, checked};
use super::handle::AsHandle;
use super::status::{basics, has_holes};

/// Lets what is never written of a new `file` take no room. Where that fails, it is zeros all the same.
pub fn allow_holes(file: &File) {
    let _ = control(file, FSCTL_SET_SPARSE, &[], &mut []);
}

/// The first run of data in `file` from `offset` on. It is empty at `len` if only a hole is left.
pub fn next_data(file: &File, offset: u64, len: u64) -> Range<u64> {
    let is_sparse = basics(file.as_handle()).is_ok_and(|found| has_holes(found.FileAttributes));
    // Both the question and each answer are an offset and a length.
    let (question, mut first) = ([offset, len - offset], [0; 2]);
    let ask = || control(file, FSCTL_QUERY_ALLOCATED_RANGES, &question, &mut first);
    match is_sparse.then(ask) {
        Some(Ok(0)) => len..len,
        Some(Ok(_) | Err(Errno(ERROR_MORE_DATA))) => {
            let run = first[0].max(offset)..first[0].saturating_add(first[1]).min(len);
            if run.is_empty() { offset..len } else { run }
        }
        _ => offset..len,
    }
}

/// Puts a `question` with this `code` to the file system, and gives the length of its `answer`.
fn control(file: &File, code: u32, question: &[u64], answer: &mut [u64]) -> Result<u32> {
    let mut len = 0;
    let start = |words: *const [u64]| match words.len() {
        0 => null_mut(),
        _ => words.cast_mut().cast(),
    };
    let (question_len, answer_len) = (size_of_val(question), size_of_val(answer));
    // SAFETY: each buffer has the length that is given, and only the answer is written to. The handle
    // is synchronous, so the call is done with both when it returns.
    checked(unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            code,
            start(question),
            question_len as u32,
            start(std::ptr::from_mut(answer)),
            answer_len as u32,
            &mut len,
            null_mut(),
        )
    })?;
    Ok(len)
}
