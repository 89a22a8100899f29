//! The memory and the threads that Windows lets this process take.

use std::ptr::null_mut;

use windows_sys::Win32::System::JobObjects::{
    JOB_OBJECT_LIMIT_JOB_MEMORY, JOB_OBJECT_LIMIT_PROCESS_MEMORY,
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
    QueryInformationJobObject,
};
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

fn memory_status() -> Option<MEMORYSTATUSEX> {
    let mut status = MEMORYSTATUSEX {
        dwLength: size_of::<MEMORYSTATUSEX>() as u32,
        ..Default::default()
    };
    // SAFETY: the pointer is to a local that tells its own length.
    (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status)
}

/// The memory that the machine has free, if it says. Windows promises no more than it could page out.
pub fn free_memory() -> Option<u64> {
    memory_status().map(|status| status.ullAvailPhys.min(status.ullAvailPageFile))
}

/// The most memory that this process may take.
pub fn memory_ceiling() -> Option<u64> {
    address_ceiling()
}

/// The most memory that the process's job, such as a container, lets it take. That counts memory that
/// is never touched too.
pub fn address_ceiling() -> Option<u64> {
    let mut found = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    let (class, len) = (
        JobObjectExtendedLimitInformation,
        size_of_val(&found) as u32,
    );
    // SAFETY: the record is that of the class, and has the length that is given. A null handle means the
    // process's own job. Without one the call fails, and the record shows no limits.
    unsafe {
        QueryInformationJobObject(null_mut(), class, (&raw mut found).cast(), len, null_mut())
    };
    let limits = [
        (JOB_OBJECT_LIMIT_PROCESS_MEMORY, found.ProcessMemoryLimit),
        (JOB_OBJECT_LIMIT_JOB_MEMORY, found.JobMemoryLimit),
    ];
    let flags = found.BasicLimitInformation.LimitFlags;
    let set = limits.into_iter().filter(|(flag, _)| flags & flag != 0);
    set.map(|(_, limit)| limit as u64).min()
}

/// The memory past which the process is slowed down. Windows has no such limit.
pub fn unthrottled_memory() -> Option<u64> {
    None
}

/// How many of the threads that are `wanted` may be started. Windows limits them only by memory.
pub fn thread_room(wanted: u64) -> u64 {
    wanted
}
