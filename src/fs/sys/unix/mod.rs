//! Unix's calls.

mod blocking;
pub mod errors;
mod files;
mod guard;
mod handle;
mod listing;
mod metadata;
mod names;
mod plain;
mod process;
mod shell;
mod status;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
mod system;
mod users;

pub use self::blocking::Blocking;
pub use self::files::{
    check_writable, close, create_file, group_of_new, open_folder, open_stream, open_to_lock,
    open_to_read, reach_folder, reopen_file, sync, sync_folder,
};
pub use self::guard::Guard;
pub use self::handle::{AsHandle, BorrowedHandle, CWD, Errno, FileExt, OwnedHandle, Result};
pub use self::listing::Listing;
pub use self::metadata::{Target, set_mode, set_modified, set_owners};
pub use self::names::{
    PATH_MAX, bytes_of, make_folder, make_hard_link, make_node, make_symlink, path_of, read_link,
    remove_file, remove_folder, rename, rename_new,
};
pub use self::plain::{
    HAS_OWNERS, TIME_STEP, allow_holes, held_mode, root_len, set_zone, slashed, try_lock,
    try_lock_shared, unlock, zone_of,
};
pub use self::process::{Descriptor, duplicate, is_inherited, is_root, is_running, terminate};
pub use self::shell::shell;
pub use self::status::{free_space, status, status_at, status_through};
pub use self::system::{
    clean_pages, create_nameless, get_xattr, is_local, is_mount_point, name_nameless, next_data,
    open_anew, open_beneath, read_xattrs, remove_xattr, set_xattr, start_writeback,
};
pub use self::users::{Users, host_name};
