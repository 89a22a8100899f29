//! Windows' calls.
//!
//! Files are opened with `NtCreateFile`, which unlike `CreateFileW` takes a folder's handle and one name
//! in it, as `openat` does, and reads no meaning into that name. What Unix keeps in modes is mapped
//! in `metadata.rs`.

mod absent;
mod blocking;
mod errno;
pub mod errors;
mod files;
mod guard;
mod handle;
mod holes;
mod identity;
mod links;
mod listing;
mod locks;
mod metadata;
mod names;
mod open;
mod paths;
mod process;
mod shell;
mod status;
mod wtf8;
mod zone;

pub use self::absent::{
    HAS_OWNERS, Users, check_writable, clean_pages, create_nameless, group_of_new, is_local,
    is_mount_point, is_root, make_node, name_nameless, open_beneath, set_owners, start_writeback,
};
pub use self::blocking::Blocking;
pub use self::errno::{Errno, Result};
pub use self::files::{
    close, create_file, free_space, open_anew, open_folder, open_stream, open_to_lock,
    open_to_read, reach_folder, reopen_file, status_at, status_through, sync, sync_folder,
};
pub use self::guard::Guard;
pub use self::handle::{AsHandle, BorrowedHandle, CWD, FileExt, OwnedHandle, Target};
pub use self::holes::{allow_holes, next_data};
pub use self::links::{make_symlink, read_link};
pub use self::listing::Listing;
pub use self::locks::{try_lock, try_lock_shared, unlock};
pub use self::metadata::{
    TIME_STEP, get_xattr, held_mode, read_xattrs, remove_xattr, set_mode, set_modified, set_xattr,
};
pub use self::names::{
    make_folder, make_hard_link, remove_file, remove_folder, rename, rename_new,
};
pub use self::paths::{PATH_MAX, bytes_of, path_of, root_len, slashed};
pub use self::process::{Descriptor, duplicate, host_name, is_inherited, is_running, terminate};
pub use self::shell::shell;
pub use self::status::status;
pub use self::zone::{set_zone, zone_of};
