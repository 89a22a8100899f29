//! Every call that the library makes to the system beyond Rust's portable ones.
//!
//! What this file lists is the whole interface: a port to another system defines the same names.
//! Files are reached through the handle of a folder and one name in it, and names are bytes.
//! The binary's own calls, for signals and the terminal, are in `program/`.

mod blocking;
mod files;
mod handle;
pub mod map;
mod metadata;
mod names;
mod process;
mod retry;
mod status;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;
mod users;

pub use self::blocking::Blocking;
pub use self::files::{
    OpenFolder, check_writable, close, create_file, group_of_new, open_folder, open_stream,
    open_to_lock, open_to_read, open_to_read_of, reach_folder, reopen_file, sync, sync_folder,
};
pub use self::handle::{AsHandle, BorrowedHandle, CWD, Errno, FileExt, OwnedHandle, Result};
pub use self::metadata::{
    ACCESS_ACL, DEFAULT_ACL, set_mode, set_mode_at, set_modified, set_modified_at, set_owners,
    set_owners_at,
};
pub use self::names::{
    PATH_MAX, bytes_of, make_folder, make_hard_link, make_node, make_symlink, path_of, read_link,
    remove_file, rename, rename_new,
};
pub use self::process::{Descriptor, duplicate, is_inherited, is_root, is_running};
pub use self::retry::retry;
pub use self::status::{
    FileType, Identity, Status, free_space, status, status_at, status_of, status_through,
};
pub use self::system::{
    clean_pages, create_nameless, get_xattr, is_local, name_nameless, next_data, open_anew,
    open_beneath, read_xattrs, remove_xattr, remove_xattr_at, set_xattr, set_xattr_at,
    start_writeback,
};
pub use self::users::{Role, Users, host_name};
