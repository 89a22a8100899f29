//! What this process has inherited, and which others run.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::process::Child;

use windows_sys::Win32::Foundation::WAIT_OBJECT_0;
use windows_sys::Win32::System::SystemInformation::{ComputerNameDnsHostname, GetComputerNameExW};
use windows_sys::Win32::System::Threading::{
    OpenProcess, PROCESS_SYNCHRONIZE, TerminateProcess, WaitForSingleObject,
};

use super::errno::{Errno, checked};
use super::handle::{AsHandle, OwnedHandle};

/// The number that Unix gives a standard stream. Standard output is 1.
pub type Descriptor = i32;

/// Whether `descriptor` is that of a standard stream. Windows hands on no others by number.
pub fn is_inherited(descriptor: Descriptor) -> bool {
    (0..3).contains(&descriptor)
}

/// A handle of our own for what `descriptor` is open on.
pub fn duplicate(descriptor: Descriptor) -> io::Result<File> {
    let handle = match descriptor {
        0 => io::stdin().as_handle().try_clone_to_owned(),
        1 => io::stdout().as_handle().try_clone_to_owned(),
        2 => io::stderr().as_handle().try_clone_to_owned(),
        _ => Err(Errno::NOENT.into()),
    };
    handle.map(File::from)
}

/// Ends `child`. What that has started in turn ends at its next write.
pub fn terminate(child: &Child) {
    // SAFETY: the handle is open while `child` lives. The call fails for a process that has ended.
    unsafe { TerminateProcess(child.as_raw_handle(), 1) };
}

/// Whether a process has this number.
pub fn is_running(process: i32) -> bool {
    // SAFETY: a handle that is not null is open, and nobody else's.
    unsafe {
        let handle = OpenProcess(PROCESS_SYNCHRONIZE, 0, process as u32);
        if handle.is_null() {
            return Errno::last() != Errno::INVAL;
        }
        let handle = OwnedHandle::from_raw_handle(handle);
        WaitForSingleObject(handle.as_raw_handle(), 0) != WAIT_OBJECT_0
    }
}

/// The name of this machine.
pub fn host_name() -> Vec<u8> {
    let mut name = [0; 256];
    let mut len = name.len() as u32;
    // SAFETY: the buffer has room for as many units as `len` says.
    let found = unsafe { GetComputerNameExW(ComputerNameDnsHostname, name.as_mut_ptr(), &mut len) };
    let len = checked(found).map_or(0, |()| len as usize);
    OsString::from_wide(&name[..len]).into_encoded_bytes()
}
