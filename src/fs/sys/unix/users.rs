//! The system's names for users and groups.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char, c_int};
use std::mem::MaybeUninit;

use crate::fs::sys::types::Role;

/// The system's users and groups. Each name and number is looked up once.
#[derive(Debug, Default)]
pub struct Users {
    names: HashMap<(Role, u32), Box<[u8]>>,
    ids: HashMap<(Role, Box<[u8]>), Option<u32>>,
}

impl Users {
    /// The name of the user or group with this number. It is empty if there is none.
    pub fn name(&mut self, role: Role, id: u32) -> &[u8] {
        self.names.entry((role, id)).or_insert_with(|| {
            // SAFETY: `look_up` passes a record, a buffer with its length, and a place for the
            // result; the name of a record that was found is a string in that buffer.
            let name = unsafe {
                match role {
                    Role::User => look_up(
                        |a, b, c, d| libc::getpwuid_r(id, a, b, c, d),
                        |user| CStr::from_ptr(user.pw_name).to_bytes().into(),
                    ),
                    Role::Group => look_up(
                        |a, b, c, d| libc::getgrgid_r(id, a, b, c, d),
                        |group| CStr::from_ptr(group.gr_name).to_bytes().into(),
                    ),
                }
            };
            name.unwrap_or_default()
        })
    }

    /// The number that `name` has on this system.
    pub fn id(&mut self, role: Role, name: &[u8]) -> Option<u32> {
        *self.ids.entry((role, name.into())).or_insert_with(|| {
            let name = CString::new(name).ok().filter(|name| !name.is_empty())?;
            // SAFETY: `look_up` passes valid pointers, and the name ends with a zero.
            unsafe {
                match role {
                    Role::User => look_up(
                        |a, b, c, d| libc::getpwnam_r(name.as_ptr(), a, b, c, d),
                        |user| user.pw_uid,
                    ),
                    Role::Group => look_up(
                        |a, b, c, d| libc::getgrnam_r(name.as_ptr(), a, b, c, d),
                        |group| group.gr_gid,
                    ),
                }
            }
        })
    }
}

/// Calls one of the `get*_r` functions with ever larger buffers, and has `take` read the record.
///
/// # Safety
///
/// If `call` returns 0 and sets the result, it must have filled in the record.
unsafe fn look_up<R, T>(
    call: impl Fn(*mut R, *mut c_char, usize, *mut *mut R) -> c_int,
    take: impl FnOnce(&R) -> T,
) -> Option<T> {
    for shift in 12..=24 {
        let mut buffer: Vec<c_char> = vec![0; 1 << shift];
        let (mut record, mut found) = (MaybeUninit::uninit(), std::ptr::null_mut());
        match call(
            record.as_mut_ptr(),
            buffer.as_mut_ptr(),
            buffer.len(),
            &mut found,
        ) {
            libc::ERANGE => {}
            // SAFETY: the caller vouches for the record, and the buffer is still alive.
            0 if !found.is_null() => return Some(take(unsafe { record.assume_init_ref() })),
            _ => break,
        }
    }
    None
}

/// The name of this machine.
pub fn host_name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}
