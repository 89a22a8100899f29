//! Answers the kernel's requests from a [`Volume`].
//!
//! A request costs two switches between processes, so the kernel is told to ask little: it keeps
//! every answer, gets attributes along with names, and opens and closes files by itself. One thread
//! answers all that is quick. Reads that must wait for a decoder go to workers, and hold up no `ls`.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, UNIX_EPOCH};
use std::{io, thread};

use fuser::{
    AccessFlags, Errno, FileAttr, FileHandle, FileType, Filesystem, FopenFlags, Generation,
    INodeNo, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyDirectoryPlus,
    ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr, Request,
};

use super::volume::{Answer, Inode, NAME_MAX, SECTOR_LEN, Seek, Unreadable, Volume};
use crate::format::entry::{Kind, Time};
use crate::machine::lock;

/// How long the kernel may keep an answer.
const FOR_EVER: Duration = Duration::from_secs(1 << 31);
/// The length of reads that `stat` recommends.
const BEST_READ_LEN: u32 = 128 << 10;
/// The longest target of a link. The kernel has one page for that and its final zero.
const TARGET_MAX: usize = 4095;

struct Read {
    file: Inode,
    range: Range<u64>,
    reply: ReplyData,
}

impl Read {
    /// Answers the read whole, or with an error: a short answer would pass for the end of the file.
    fn answer(self, volume: &dyn Volume) {
        match volume.read(self.file, self.range) {
            Ok(bytes) => self.reply.data(&bytes),
            Err(Unreadable) => self.reply.error(Errno::EIO),
        }
    }
}

/// Answers the kernel's FUSE requests from a [`Volume`].
pub struct Server {
    volume: Arc<dyn Volume>,
    slow_reads: mpsc::Sender<Read>,
    #[cfg_attr(not(target_os = "linux"), expect(dead_code))]
    enforces_acls: bool,
    /// Whether the kernel can do without requests to open a file, and a folder.
    opens_alone: [bool; 2],
}

impl Server {
    /// Starts a server with so many `workers`, which end when the server is dropped.
    pub fn new(volume: Arc<dyn Volume>, workers: usize, enforces_acls: bool) -> io::Result<Self> {
        let (slow_reads, queue) = mpsc::channel::<Read>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..workers {
            let (queue, volume) = (Arc::clone(&queue), Arc::clone(&volume));
            thread::Builder::new().spawn(move || {
                let next = || lock(&queue).recv();
                while let Ok(read) = next() {
                    read.answer(&*volume);
                }
            })?;
        }
        Ok(Self {
            volume,
            slow_reads,
            enforces_acls,
            opens_alone: [false; 2],
        })
    }

    fn attr(&self, inode: Inode) -> Answer<FileAttr> {
        let attributes = self.volume.attributes(inode)?;
        let time = system_time(attributes.modified);
        let (major, minor) = attributes.device.unwrap_or_default();
        Ok(FileAttr {
            ino: INodeNo(inode.0),
            size: attributes.size,
            blocks: attributes.sectors,
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: file_type(attributes.kind),
            perm: attributes.mode,
            nlink: attributes.links,
            uid: attributes.owners[0],
            gid: attributes.owners[1],
            // FUSE has the low half of a device's number, where Linux keeps all that it uses.
            rdev: rustix::fs::makedev(major, minor) as u32,
            blksize: BEST_READ_LEN,
            flags: 0,
        })
    }

    /// Hands `add` a folder's names from `offset` on, each with the offset that follows it, until
    /// that says that it is full.
    fn list(
        &self,
        folder: INodeNo,
        offset: u64,
        mut add: impl FnMut(&OsStr, &FileAttr, u64) -> bool,
    ) -> Answer<()> {
        for index in usize::try_from(offset).unwrap_or(usize::MAX)..usize::MAX {
            let Some(child) = self.volume.child(Inode(folder.0), index)? else {
                break;
            };
            let name = OsStr::from_bytes(&child.name);
            if add(name, &self.attr(child.inode)?, index as u64 + 1) {
                break;
            }
        }
        Ok(())
    }
}

impl Filesystem for Server {
    #[cfg(target_os = "linux")]
    fn init(&mut self, _: &Request, config: &mut fuser::KernelConfig) -> io::Result<()> {
        use fuser::InitFlags;

        let offered = config.capabilities();
        self.opens_alone = [
            offered.contains(InitFlags::FUSE_NO_OPEN_SUPPORT),
            offered.contains(InitFlags::FUSE_NO_OPENDIR_SUPPORT),
        ];
        let quicker = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_CACHE_SYMLINKS
            | InitFlags::FUSE_PARALLEL_DIROPS;
        let _ = config.add_capabilities(quicker & offered);
        // Under an ACL the group's bits are a mask, and alone they could let too many in.
        if self.enforces_acls && config.add_capabilities(InitFlags::FUSE_POSIX_ACL).is_err() {
            return Err(io::Error::other("this kernel's FUSE cannot enforce ACLs"));
        }
        Ok(())
    }

    fn lookup(&self, _: &Request, folder: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let found = self.volume.look_up(Inode(folder.0), name.as_bytes());
        match found.and_then(|found| found.map(|inode| self.attr(inode)).transpose()) {
            Ok(Some(attr)) => reply.entry(&FOR_EVER, &attr, Generation(0)),
            Ok(None) => reply.error(Errno::ENOENT),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.attr(Inode(inode.0)) {
            Ok(attr) => reply.attr(&FOR_EVER, &attr),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    /// Answers `access`, which the kernel asks only where it enforces no modes. Whoever has mounted
    /// then reads and enters everything, and runs a file that anybody may run.
    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        let Ok(found) = self.volume.attributes(Inode(inode.0)) else {
            return reply.error(Errno::EIO);
        };
        let may_run = found.kind == Kind::Folder || found.mode & 0o111 != 0;
        if wanted.contains(AccessFlags::W_OK) {
            reply.error(Errno::EROFS);
        } else if wanted.contains(AccessFlags::X_OK) && !may_run {
            reply.error(Errno::EACCES);
        } else {
            reply.ok();
        }
    }

    fn readlink(&self, _: &Request, link: INodeNo, reply: ReplyData) {
        match self.volume.symlink_target(Inode(link.0)) {
            Ok(Some(target)) if target.len() > TARGET_MAX => reply.error(Errno::ENAMETOOLONG),
            Ok(Some(target)) => reply.data(&target),
            Ok(None) => reply.error(Errno::EINVAL),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        match self.opens_alone {
            [true, _] => reply.error(Errno::ENOSYS),
            _ => reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE),
        }
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        match self.opens_alone {
            [_, true] => reply.error(Errno::ENOSYS),
            _ => reply.opened(FileHandle(0), FopenFlags::empty()),
        }
    }

    fn read(
        &self,
        _: &Request,
        file: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let (file, range) = (Inode(file.0), offset..offset.saturating_add(len.into()));
        let is_at_hand = self.volume.is_at_hand(file, range.clone());
        let read = Read { file, range, reply };
        if is_at_hand {
            read.answer(&*self.volume);
        } else if let Err(mpsc::SendError(read)) = self.slow_reads.send(read) {
            read.reply.error(Errno::EIO);
        }
    }

    fn lseek(
        &self,
        _: &Request,
        file: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        let wanted = match whence {
            libc::SEEK_DATA => Seek::Data,
            libc::SEEK_HOLE => Seek::Hole,
            _ => return reply.error(Errno::EINVAL),
        };
        let seek = |offset| self.volume.seek(Inode(file.0), offset, wanted);
        match u64::try_from(offset).map_or(Ok(None), seek) {
            Ok(Some(offset)) => reply.offset(offset as i64),
            Ok(None) => reply.error(Errno::ENXIO),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn readdir(
        &self,
        _: &Request,
        folder: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let listed = self.list(folder, offset, |name, attr, next| {
            reply.add(attr.ino, next, attr.kind, name)
        });
        match listed {
            Ok(()) => reply.ok(),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        folder: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let listed = self.list(folder, offset, |name, attr, next| {
            reply.add(attr.ino, next, name, &FOR_EVER, attr, Generation(0))
        });
        match listed {
            Ok(()) => reply.ok(),
            Err(Unreadable) => reply.error(Errno::EIO),
        }
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let (totals, unit) = (self.volume.totals(), SECTOR_LEN as u32);
        let name_max = NAME_MAX as u32;
        reply.statfs(totals.sectors, 0, 0, totals.inodes, 0, unit, name_max, unit);
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let Ok(xattrs) = self.volume.xattrs(Inode(inode.0)) else {
            return reply.error(Errno::EIO);
        };
        match xattrs.iter().find(|(known, _)| **known == *name.as_bytes()) {
            Some((_, value)) => answer_xattr(value, room, reply),
            None => reply.error(Errno::NO_XATTR),
        }
    }

    fn listxattr(&self, request: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let Ok(xattrs) = self.volume.xattrs(Inode(inode.0)) else {
            return reply.error(Errno::EIO);
        };
        let mut names = Vec::new();
        for (name, _) in xattrs.iter() {
            // The kernel gives the values of these to root alone.
            if request.uid() == Some(0) || !name.starts_with(b"trusted.") {
                names.extend(name.iter().chain(&[0]));
            }
        }
        answer_xattr(&names, room, reply);
    }
}

/// Answers with the `bytes` of an attribute, or with their length if the caller has no `room` at all.
fn answer_xattr(bytes: &[u8], room: u32, reply: ReplyXattr) {
    match room as usize {
        0 => reply.size(bytes.len() as u32),
        room if room < bytes.len() => reply.error(Errno::ERANGE),
        _ => reply.data(bytes),
    }
}

fn file_type(kind: Kind) -> FileType {
    match kind {
        Kind::File => FileType::RegularFile,
        Kind::Folder => FileType::Directory,
        Kind::Symlink => FileType::Symlink,
        Kind::Fifo => FileType::NamedPipe,
        Kind::CharDevice => FileType::CharDevice,
        Kind::BlockDevice => FileType::BlockDevice,
    }
}

fn system_time(Time { seconds, nanos }: Time) -> std::time::SystemTime {
    let whole = Duration::from_secs(seconds.unsigned_abs());
    let time = match seconds < 0 {
        true => UNIX_EPOCH.checked_sub(whole),
        false => UNIX_EPOCH.checked_add(whole),
    };
    time.and_then(|time| time.checked_add(Duration::from_nanos(nanos.into())))
        .unwrap_or(UNIX_EPOCH)
}
