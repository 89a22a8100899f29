//! What the sandbox needs of Windows.
//!
//! Scripts run in the bash of Git for Windows. Under Wine they run in that of Linux, and `holzar` in them is the
//! Windows program all the same.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Deref;
use std::os::windows::fs::{MetadataExt as _, OpenOptionsExt, symlink_dir, symlink_file};
use std::os::windows::io::AsRawHandle;
use std::os::windows::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Output, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use windows_sys::Win32::Foundation::{ERROR_DISK_FULL, ERROR_FILE_NOT_FOUND, ERROR_NO_DATA};
use windows_sys::Win32::Storage::FileSystem as win;

/// Windows counts time in tenths of microseconds.
const TICKS_PER_SECOND: i64 = 10_000_000;
/// From 1601, where Windows starts to count, to 1970.
const SECONDS_TO_1970: i64 = 11_644_473_600;

/// What the system knows of a path, with [`MetadataExt`].
pub struct Stat {
    metadata: Metadata,
    by_handle: win::BY_HANDLE_FILE_INFORMATION,
    standard: win::FILE_STANDARD_INFO,
}

impl Deref for Stat {
    type Target = Metadata;

    fn deref(&self) -> &Metadata {
        &self.metadata
    }
}

/// The methods of Unix's trait of this name that have a meaning on Windows.
pub trait MetadataExt {
    fn ino(&self) -> u64;
    fn nlink(&self) -> u64;
    fn blocks(&self) -> u64;
    fn mtime(&self) -> i64;
    fn mtime_nsec(&self) -> i64;
    fn atime(&self) -> i64;
}

impl MetadataExt for Stat {
    fn ino(&self) -> u64 {
        u64::from(self.by_handle.nFileIndexHigh) << 32 | u64::from(self.by_handle.nFileIndexLow)
    }

    fn nlink(&self) -> u64 {
        self.by_handle.nNumberOfLinks.into()
    }

    fn blocks(&self) -> u64 {
        self.standard.AllocationSize as u64 / 512
    }

    fn mtime(&self) -> i64 {
        self.last_write_time() as i64 / TICKS_PER_SECOND - SECONDS_TO_1970
    }

    fn mtime_nsec(&self) -> i64 {
        self.last_write_time() as i64 % TICKS_PER_SECOND * 100
    }

    fn atime(&self) -> i64 {
        self.last_access_time() as i64 / TICKS_PER_SECOND - SECONDS_TO_1970
    }
}

/// Opens a file, a folder or a link itself.
#[track_caller]
fn open(path: &Path, access: u32) -> File {
    let flags = win::FILE_FLAG_BACKUP_SEMANTICS | win::FILE_FLAG_OPEN_REPARSE_POINT;
    File::options()
        .access_mode(access)
        .custom_flags(flags)
        .open(path)
        .unwrap()
}

#[track_caller]
pub fn stat(path: &Path) -> Stat {
    let file = open(path, win::FILE_READ_ATTRIBUTES);
    let mut stat = Stat {
        metadata: file.metadata().unwrap(),
        by_handle: Default::default(),
        standard: Default::default(),
    };
    let (handle, len) = (file.as_raw_handle(), size_of_val(&stat.standard) as u32);
    // SAFETY: the handle is open, and each call gets the structure that it fills.
    let is_filled = unsafe {
        win::GetFileInformationByHandle(handle, &mut stat.by_handle) != 0
            && win::GetFileInformationByHandleEx(
                handle,
                win::FileStandardInfo,
                (&raw mut stat.standard).cast(),
                len,
            ) != 0
    };
    assert!(is_filled, "{path:?}: {}", io::Error::last_os_error());
    stat
}

#[track_caller]
pub fn os_str(bytes: &[u8]) -> &OsStr {
    str::from_utf8(bytes).unwrap().as_ref()
}

pub fn write_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

pub fn symlink(target: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    match link.as_ref().with_file_name("").join(&target).is_dir() {
        true => symlink_dir(target, link),
        false => symlink_file(target, link),
    }
}

/// Sets what Windows has of a mode: whether the owner may write to a file.
pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    let mut permissions = path.metadata()?.permissions();
    permissions.set_readonly(mode & 0o200 == 0 && path.is_file());
    fs::set_permissions(path, permissions)
}

/// Sets the time of `path` itself, in `nanos` since 1970.
pub fn set_modified(path: &Path, nanos: i128) {
    let distance = Duration::from_nanos_u128(nanos.unsigned_abs());
    let time = if nanos < 0 {
        UNIX_EPOCH - distance
    } else {
        UNIX_EPOCH + distance
    };
    open(path, win::FILE_WRITE_ATTRIBUTES)
        .set_modified(time)
        .unwrap();
}

pub fn is_root() -> bool {
    false
}

fn is_wine() -> bool {
    std::env::var_os("WINECONFIGDIR").is_some()
}

/// A new folder. Under Wine it is on the drive that shows Linux's root, where Linux's paths hold too.
pub fn scratch() -> tempfile::TempDir {
    match is_wine() {
        true => tempfile::tempdir_in(r"Z:\tmp").unwrap(),
        false => tempfile::tempdir().unwrap(),
    }
}

/// Lets `folder` be removed safely. Under Wine, removing it would follow Linux's links, and empty what they lead to.
pub fn prepare_removal(folder: &Path) {
    if is_wine() {
        let mut find = Command::new("find");
        output_on_linux(
            find.args([".", "-type", "l", "-delete"])
                .current_dir(folder),
        );
    }
}

/// A `message` with Unix's words for the commonest errors in place of Windows', which depend on its language.
pub fn in_words_of_unix(mut message: String) -> String {
    for (number, words) in [
        (ERROR_FILE_NOT_FOUND, "No such file or directory"),
        (ERROR_DISK_FULL, "No space left on device"),
        (ERROR_NO_DATA, "Broken pipe"),
    ] {
        let own = io::Error::from_raw_os_error(number as _).to_string();
        message = message.replace(own.split(" (os error").next().unwrap(), words);
    }
    message
}

/// Runs a shell to its end.
pub fn output(shell: &mut Command) -> Output {
    match is_wine() {
        true => output_on_linux(shell),
        false => shell.output().unwrap(),
    }
}

/// Runs Linux's program of the name of `shell`. Wine can start one, but can neither give it pipes
/// or an environment nor wait for it, so all of that goes through files.
fn output_on_linux(shell: &Command) -> Output {
    let quoted = |word: &OsStr| format!(" '{}'", word.to_str().unwrap().replace('\'', r"'\''"));
    let on_linux = |path: &Path| {
        let path = path.to_str().unwrap().trim_start_matches("Z:");
        quoted(path.replace('\\', "/").as_ref())
    };
    let mut job = format!(
        "export HOLZAR_EXE='{}' PATH='{}/tests/sandbox/wine':$PATH\n",
        super::HOLZAR,
        env!("CARGO_MANIFEST_DIR")
    );
    for (name, value) in shell.get_envs().filter(|(name, _)| *name != "PATH") {
        let name = name.display();
        job += &match value {
            Some(value) => format!("export {name}={}\n", quoted(value).trim_start()),
            None => format!("unset {name}\n"),
        };
    }
    if let Some(folder) = shell.get_current_dir() {
        job += &format!("cd{} || exit\nPATH=$PWD/.bin:$PATH\n", on_linux(folder));
    }
    job += "exec";
    job.extend(
        [shell.get_program()]
            .into_iter()
            .chain(shell.get_args())
            .map(quoted),
    );

    let exchange = scratch();
    let [script, out, err, code] = ["job", "out", "err", "code"].map(|it| exchange.path().join(it));
    fs::write(script, job).unwrap();
    // Pipes, since scripts may write to /dev/stdout, and may leave processes that write later.
    let relay = "{ { sh job; echo $? >done; } 2>&3 3>&- | cat >out 3>&-; } 3>&1 </dev/null | cat >err; mv done code";
    let mut starter = Command::new(r"Z:\bin\sh");
    starter.args(["-c", relay]).current_dir(&exchange);
    drop(starter.stdin(Stdio::null()).spawn().unwrap());
    super::eventually(|| code.exists());
    let code = fs::read_to_string(code).unwrap().trim().parse().unwrap();
    Output {
        status: ExitStatus::from_raw(code),
        stdout: fs::read(out).unwrap(),
        stderr: fs::read(err).unwrap(),
    }
}

/// The metadata of a path that an archive should keep.
pub fn metadata(_: &Path, stat: &Stat) -> String {
    let kept = win::FILE_ATTRIBUTE_DIRECTORY
        | win::FILE_ATTRIBUTE_READONLY
        | win::FILE_ATTRIBUTE_HIDDEN
        | win::FILE_ATTRIBUTE_SYSTEM;
    format!(
        "{:#x} {}",
        stat.file_attributes() & kept,
        stat.last_write_time()
    )
}

/// Sets nothing: Windows has no extended attributes of this kind.
pub fn set_xattr(_: &Path, _: &str, _: &[u8]) -> bool {
    false
}
