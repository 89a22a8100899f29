//! Mounts and unmounts, and finds out why that cannot be done.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::{fmt, io};

use fuser::{Config, MountOption, SessionACL, SessionUnmounter};
use rustix::fs::{major, minor, statvfs};
use rustix::io::Errno;
use rustix::process::{getegid, geteuid};

use super::requests::Server;
use super::volume::Volume;
use crate::machine::lock;

/// fuser's buffer for a request. Little of it is ever touched, but `ulimit` counts it all.
pub const REQUEST_MEMORY: u64 = 17 << 20;
/// The file system's name, which the table of mounts shows as the type `fuse.holzar`.
const SUBTYPE: &str = "holzar";

/// How a volume is mounted.
pub struct Settings<'a> {
    /// What the table of mounts shows as the source.
    pub name: &'a str,
    /// Whether other users are let in. Then the modes hold for everybody, and else for nobody.
    pub allow_other: bool,
    /// The threads for reads that take long.
    pub workers: usize,
}

/// Why a folder cannot be mounted on.
#[derive(Debug)]
pub enum Obstacle {
    /// The folder has a mount whose process is gone.
    DeadMount,
    /// Another archive is mounted on the folder.
    Taken,
    NoDevice,
    /// This user may not open `/dev/fuse`.
    ClosedDevice,
    /// Mounting needs privileges, and `fusermount3`, which has them, is missing.
    NoHelper,
    /// `/etc/fuse.conf` does not let users open their mounts to others.
    OthersForbidden,
    Other(io::Error),
}

impl From<io::Error> for Obstacle {
    fn from(error: io::Error) -> Self {
        Self::Other(error)
    }
}

/// A mounted volume.
pub struct Session {
    folder: PathBuf,
    /// The number that the system has given to the mount.
    device: u64,
    unmounter: Mutex<SessionUnmounter>,
    thread: Mutex<Option<JoinHandle<io::Result<()>>>>,
}

impl Session {
    /// Mounts `volume`, and returns once it answers.
    pub fn start(
        volume: Arc<dyn Volume>,
        folder: &Path,
        settings: &Settings<'_>,
    ) -> Result<Self, Obstacle> {
        check_folder(folder)?;
        check_device()?;
        let folder = folder.canonicalize()?;
        let server = Server::new(volume, settings.workers, settings.allow_other)?;
        let mut session =
            fuser::Session::new(server, &folder, &config(settings)).map_err(explain)?;
        let mut unmounter = session.unmount_callable();
        let thread = thread::Builder::new().spawn(move || session.run())?;
        let root = folder.metadata();
        let root = root.inspect_err(|_| drop(unmounter.unmount()))?;
        Ok(Self {
            folder,
            device: root.dev(),
            unmounter: Mutex::new(unmounter),
            thread: Mutex::new(Some(thread)),
        })
    }

    /// Frees the folder at once. What is open in the mount is served until it is closed.
    pub fn unmount(&self) -> io::Result<()> {
        // After a lazy unmount from outside, the folder may have another mount by now.
        let root = self.folder.metadata();
        if root.is_ok_and(|root| root.dev() != self.device) {
            return Ok(());
        }
        lock(&self.unmounter).unmount()
    }

    /// Waits until the volume is unmounted, and nothing in it is open.
    pub fn wait(&self) -> io::Result<()> {
        let mut thread = lock(&self.thread);
        match thread.take().map(JoinHandle::join) {
            Some(Ok(ended)) => ended,
            Some(Err(_)) => Err(io::Error::other("its thread has failed")),
            None => Ok(()),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.unmount();
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Session").field(&self.folder).finish()
    }
}

fn config(settings: &Settings<'_>) -> Config {
    let mut config = Config::default();
    config.mount_options = vec![
        MountOption::RO,
        MountOption::NoSuid,
        MountOption::NoDev,
        MountOption::FSName(settings.name.to_owned()),
        // fuser would hand its own `Subtype` to `fusermount3` only, and not to the kernel.
        MountOption::CUSTOM(format!("subtype={SUBTYPE}")),
    ];
    if settings.allow_other {
        config.acl = SessionACL::All;
        config.mount_options.push(MountOption::DefaultPermissions);
    }
    config
}

fn check_folder(folder: &Path) -> Result<(), Obstacle> {
    // The kernel answers `stat` from its cache even for a dead mount, but never this.
    if matches!(statvfs(folder), Err(Errno::NOTCONN | Errno::CONNABORTED)) {
        return Err(Obstacle::DeadMount);
    }
    let found = folder.metadata()?;
    if !found.is_dir() {
        Err(io::Error::from(Errno::NOTDIR).into())
    } else if found.ino() == 1 && is_an_archive(found.dev()) {
        Err(Obstacle::Taken)
    } else {
        Ok(())
    }
}

/// Whether Linux's table of mounts has one of ours with this number.
fn is_an_archive(device: u64) -> bool {
    let number = format!("{}:{}", major(device as _), minor(device as _));
    let kind = format!(" - fuse.{SUBTYPE} ");
    let table = fs::read("/proc/self/mountinfo").unwrap_or_default();
    let is_it = |line: &str| line.split(' ').nth(2) == Some(&number) && line.contains(&kind);
    String::from_utf8_lossy(&table).lines().any(is_it)
}

fn check_device() -> Result<(), Obstacle> {
    if cfg!(target_os = "macos") {
        return Ok(());
    }
    let Err(error) = File::options().read(true).write(true).open("/dev/fuse") else {
        return Ok(());
    };
    Err(match Errno::from_io_error(&error) {
        Some(Errno::NOENT | Errno::NODEV | Errno::NXIO) => Obstacle::NoDevice,
        Some(Errno::ACCESS | Errno::PERM) => Obstacle::ClosedDevice,
        _ => Obstacle::Other(error),
    })
}

/// The obstacle that a mount's `error` stands for, once the folder and the device are known to be
/// there. Most errors are `fusermount3`'s own words.
fn explain(error: io::Error) -> Obstacle {
    let words = error.to_string();
    if error.kind() == io::ErrorKind::NotFound {
        Obstacle::NoHelper
    } else if words.contains("user_allow_other") {
        Obstacle::OthersForbidden
    } else if error.raw_os_error().is_some() {
        Obstacle::Other(error)
    } else {
        let line = words.split(char::is_control).collect::<Vec<_>>().join(" ");
        Obstacle::Other(io::Error::new(error.kind(), line.trim()))
    }
}

/// The user and the group of this process.
pub fn own_ids() -> [u32; 2] {
    [geteuid().as_raw(), getegid().as_raw()]
}
