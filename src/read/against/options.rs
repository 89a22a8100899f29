//! What a comparison is told of how the archive was made.

/// How to compare an archive with the disk. Start from the default and set fields.
///
/// All but `strict` are as in [`PackOptions`](crate::PackOptions), and say how the archive was made.
/// What the archive holds is always compared.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CompareOptions {
    /// Count every difference as a loss, and not only those in kind, content and mode.
    pub strict: bool,
    /// Do not miss what these shell patterns match.
    pub exclude: Vec<String>,
    /// Do not miss what is beside a valid `CACHEDIR.TAG`.
    pub exclude_caches: bool,
    /// Do not miss what is beside one of these names.
    pub exclude_if_present: Vec<Vec<u8>>,
    /// The folder in the archive that stands for the one on disk.
    pub prefix: Vec<u8>,
    /// Compare only whether a file may be run, and no extended attributes or hard links.
    pub normalize_modes: bool,
    /// Do not miss what git ignores.
    pub gitignore: bool,
    /// Do not miss what is on another file system.
    pub one_file_system: bool,
    /// Compare with what symbolic links point to.
    pub dereference: bool,
    /// Compare with what symbolic links point to, but only where they were inputs.
    pub dereference_args: bool,
    /// Compare the files that were read from block devices with those devices.
    pub read_special: bool,
}
