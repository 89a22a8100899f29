//! What the system's errors mean, where [`ErrorKind`] does not say.

use std::io::{Error, ErrorKind};

use rustix::io::Errno;

fn is_one_of(error: &Error, numbers: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|number| numbers.contains(&number))
}

/// Whether `error` says that the medium cannot give some bytes: a bad sector, or a file system's failed
/// checksum. So does a caller's reader that names no more exact kind.
pub fn is_of_medium(error: &Error) -> bool {
    match Errno::from_io_error(error) {
        Some(Errno::IO | Errno::BADMSG | Errno::ILSEQ) => true,
        #[cfg(target_os = "linux")]
        Some(Errno::UCLEAN | Errno::NODATA) => true,
        Some(_) => false,
        None => matches!(error.kind(), ErrorKind::Other | ErrorKind::InvalidData),
    }
}

/// Whether `error` says that the disk is full or broken.
pub fn is_disk_failure(error: &Error) -> bool {
    is_one_of(error, &[Errno::NOSPC, Errno::DQUOT, Errno::IO])
}

/// Whether `error` says that a path leads through a file, or a link that is not followed.
pub fn is_no_folder(error: &Error) -> bool {
    error.kind() == ErrorKind::NotADirectory || is_one_of(error, &[Errno::LOOP])
}

/// Whether `error` says that the job's unfinished files have been removed.
pub fn is_cancelled(error: &Error) -> bool {
    is_one_of(error, &[Errno::CANCELED])
}

/// Whether the `error` of a lock says that the file system has no locks.
pub fn lacks_locks(error: &Error) -> bool {
    is_one_of(error, &[Errno::NOLCK, Errno::NOSYS, Errno::NOTSUP])
}

/// Whether the `error` of an exclusive lock says that the file has to be open for writing, as on NFS.
pub fn locks_only_writable(error: &Error) -> bool {
    is_one_of(error, &[Errno::BADF])
}
