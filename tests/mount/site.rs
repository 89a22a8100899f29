//! A sandbox with a folder `mnt`, which leaves no mount behind.

use std::fs;
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{Sandbox, eventually, works};

pub struct Site(Sandbox);

/// `holzar mount` in the foreground.
pub struct Server(Child);

impl Site {
    /// There is none where FUSE cannot be used.
    #[track_caller]
    pub fn new() -> Option<Self> {
        works("fusermount3 -V && test -c /dev/fuse && : <>/dev/fuse")
            .then(|| Self::of(Sandbox::new()))
    }

    pub fn of(sandbox: Sandbox) -> Self {
        sandbox.sh("mkdir mnt");
        Self(sandbox)
    }

    /// Packs `t` with `flags`, and mounts it in the background.
    #[track_caller]
    pub fn pack_and_mount(&self, flags: &str) {
        self.sh(&format!(
            "holzar pack t -1 {flags}; holzar mount t.holz mnt --background"
        ));
    }

    /// Runs a script that ends in `exec holzar mount`, until the files are there.
    #[track_caller]
    pub fn serve(&self, script: &str) -> Server {
        let mut command = self.command(&format!("{script} --json"));
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let (mut child, mut line) = (command.spawn().unwrap(), String::new());
        BufReader::new(child.stdout.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        assert!(!line.is_empty(), "{:?}", child.wait_with_output());
        Server(child)
    }

    /// The lines of the table of mounts that are about this site.
    pub fn mounts(&self) -> Vec<String> {
        let (table, root) = (fs::read("/proc/self/mounts").unwrap(), self.path(""));
        let root = root.canonicalize().unwrap();
        let is_here = |line: &&str| {
            line.split(' ')
                .nth(1)
                .unwrap()
                .starts_with(root.to_str().unwrap())
        };
        String::from_utf8_lossy(&table)
            .lines()
            .filter(is_here)
            .map(Into::into)
            .collect()
    }
}

impl Deref for Site {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        for line in self.mounts() {
            let folder = line.split(' ').nth(1).unwrap();
            let _ = Command::new("fusermount3").args(["-uz", folder]).output();
        }
    }
}

impl Server {
    pub fn id(&self) -> u32 {
        self.0.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// Waits for its end, and gives its exit code and its messages.
    #[track_caller]
    pub fn end(mut self) -> (Option<i32>, String) {
        eventually(|| self.0.try_wait().unwrap().is_some());
        let output = self.0.wait_with_output().unwrap();
        (
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        )
    }
}
