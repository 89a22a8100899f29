//! A scratch folder to run the binary in, and snapshots of trees.

#[path = "sandbox/disk.rs"]
mod disk;
#[cfg_attr(unix, path = "sandbox/unix.rs")]
#[cfg_attr(windows, path = "sandbox/windows.rs")]
mod system;

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

pub use self::disk::open_on_disk;
pub use self::system::{MetadataExt, Stat, os_str, set_mode, set_modified, symlink, write_at};

const HOLZAR: &str = env!("CARGO_BIN_EXE_holzar");

pub const NOBODY: u32 = 65534;

/// What `test --against` says of a tree that differs in nothing. Windows stores no owners.
pub const SAME: &str = match cfg!(unix) {
    true => "the same as in",
    false => "all that it stores is as in",
};

/// Says that a test checks less than it could. Under `CI=true` that fails it, if it `can_be_had`.
#[track_caller]
pub fn lacks(what: &str, can_be_had: bool) {
    let is_ci = std::env::var_os("CI").is_some_and(|value| value == "true");
    assert!(!(is_ci && can_be_had), "this test needs {what}");
    // The harness would swallow what `eprintln!` writes.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let line = format!("{test}: skipped what needs {what}\n");
    let _ = std::io::stderr().write_all(line.as_bytes());
}

/// Whether the checks that need root can run.
#[track_caller]
pub fn is_root() -> bool {
    let is_root = system::is_root();
    if !is_root {
        lacks("root", cfg!(unix));
    }
    is_root
}

/// Whether the checks that need `script` to work can run. On Unix, under `CI=true`, they must.
#[track_caller]
pub fn works(script: &str) -> bool {
    probe(script, cfg!(unix))
}

/// Whether `script` works, where a test has a right outcome for both answers.
#[track_caller]
pub fn happens_to_work(script: &str) -> bool {
    probe(script, false)
}

#[track_caller]
fn probe(script: &str, can_be_had: bool) -> bool {
    let output = system::output(Command::new("sh").args(["-c", script]));
    if !output.status.success() {
        let (status, said) = (output.status.to_string(), &output.stderr);
        let said = String::from_utf8_lossy(said);
        let why = said.lines().next().unwrap_or(&status);
        lacks(&format!("`{script}` ({why})"), can_be_had);
    }
    output.status.success()
}

/// Whether `tar` is GNU's.
#[track_caller]
pub fn has_gnu_tar() -> bool {
    works("tar --version | grep GNU")
}

/// Waits until something is so, and fails instead of hanging.
#[track_caller]
pub fn eventually(mut is_so: impl FnMut() -> bool) {
    let mut pauses = (0..60_000).map(|_| std::thread::sleep(Duration::from_millis(5)));
    assert!(pauses.any(|()| is_so()), "waited in vain");
}

/// The amount that a refusal for lack of memory names.
#[track_caller]
pub fn needed_mib(message: &str) -> u64 {
    let (_, rest) = message.split_once("needs ").expect(message);
    rest.split(' ').next().unwrap().parse().unwrap()
}

/// Bytes that do not compress, the same for the same `seed`.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

/// Bytes that compress to about a third.
pub fn prose(seed: u64, len: usize) -> Vec<u8> {
    let words: Vec<&str> =
        "the rank of a prefix tells where its source lies among all contexts seen so"
            .split(' ')
            .collect();
    noise(seed, len)
        .iter()
        .flat_map(|&byte| {
            words[usize::from(byte) % words.len()]
                .bytes()
                .chain([b" ,\n "[usize::from(byte >> 6)]])
        })
        .take(len)
        .collect()
}

pub struct Sandbox {
    folder: tempfile::TempDir,
    /// Where the binary keeps what it has seen of archives.
    state: tempfile::TempDir,
    user: Option<u32>,
}

pub struct Ran {
    pub bytes: Vec<u8>,
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        let is_said = self.err.contains(words);
        #[cfg(windows)]
        let is_said = is_said || system::in_words_of_unix(self.err.clone()).contains(words);
        assert!(is_said, "expected {words:?} in:\n{}", self.err);
        self
    }

    pub fn lines(&self) -> Vec<&str> {
        self.out.lines().collect()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }

    /// The objects that it printed, one a line.
    pub fn objects(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| line.parse().unwrap()).collect()
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self {
            folder: system::scratch(),
            state: system::scratch(),
            user: None,
        }
    }

    /// One whose scripts do not run as root.
    pub fn unprivileged() -> Self {
        let mut sandbox = Self::new();
        if system::is_root() {
            // The build folder may be closed to that user.
            sandbox.sh(&format!(
                "mkdir .bin; ln '{HOLZAR}' .bin || cp '{HOLZAR}' .bin; chmod 777 ."
            ));
            sandbox.user = Some(NOBODY);
        }
        sandbox
    }

    pub fn path(&self, path: impl AsRef<[u8]>) -> PathBuf {
        self.folder.path().join(os_str(path.as_ref()))
    }

    pub fn write(&self, path: impl AsRef<[u8]>, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> Vec<u8> {
        fs::read(self.path(path)).unwrap()
    }

    #[track_caller]
    pub fn stat(&self, path: &str) -> Stat {
        system::stat(&self.path(path))
    }

    /// The sorted names in a folder.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<String> = entries
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into())
            .collect();
        names.sort();
        names
    }

    /// A shell that stops at the first failure, and finds the binary as `holzar`. A command after `on_unix`
    /// is left out on Windows.
    pub fn command(&self, script: &str) -> Command {
        let on_unix = if cfg!(unix) { r#""$@""# } else { ":" };
        let mut command = Command::new("bash");
        command.args([
            "-e",
            "-o",
            "pipefail",
            "-c",
            &format!("umask 022; on_unix() {{ {on_unix}; }}; {script}"),
        ]);
        let first = [self.path(".bin"), Path::new(HOLZAR).with_file_name("")];
        let rest = std::env::var_os("PATH").unwrap();
        let path = std::env::join_paths(first.into_iter().chain(std::env::split_paths(&rest)));
        command.env("PATH", path.unwrap());
        self.confine(command)
    }

    /// The binary with `args`, split at spaces, and no shell. Unlike a shell, it can be spawned under Wine.
    pub fn holzar(&self, args: &str) -> Command {
        let mut command = Command::new(if self.user.is_some() {
            self.path(".bin/holzar")
        } else {
            HOLZAR.into()
        });
        command.args(args.split(' '));
        self.confine(command)
    }

    /// Has `command` run in this folder, as its user, and without the settings of whoever runs the tests.
    fn confine(&self, mut command: Command) -> Command {
        command
            .current_dir(&self.folder)
            .env("LC_ALL", "C")
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("XDG_CACHE_HOME", self.path(".cache"))
            .env("XDG_STATE_HOME", self.state.path())
            .env_remove("GIT_DIR")
            .env_remove("GIT_INDEX_FILE")
            .env_remove("HOLZAR_PASSPHRASE")
            .env_remove("SOURCE_DATE_EPOCH")
            .env_remove("SSH_AUTH_SOCK")
            .env_remove("TMPDIR")
            .stdin(Stdio::null());
        #[cfg(unix)]
        if let Some(user) = self.user {
            use std::os::unix::process::CommandExt;
            command.uid(user).gid(user);
        }
        command
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> Ran {
        self.exits(0, script)
    }

    #[track_caller]
    pub fn exits(&self, code: i32, script: &str) -> Ran {
        let output = system::output(&mut self.command(script));
        let [out, err] = [&output.stdout, &output.stderr]
            .map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        assert_eq!(output.status.code(), Some(code), "{script}\n{err}");
        assert!(!err.contains("panicked"), "{err}");
        Ran {
            bytes: output.stdout,
            out,
            err,
        }
    }

    /// Whether holzar starts under a tight `ulimit`. It does not in an emulator, which needs room of its own.
    #[track_caller]
    pub fn takes_limits(&self) -> bool {
        let mut tight = self.command("ulimit -v 100000 -f 1; holzar -V");
        let takes_them = cfg!(unix) && system::output(&mut tight).status.success();
        if !takes_them {
            lacks("a tight ulimit", false);
        }
        takes_them
    }

    /// Packs `t` with `flags`, unpacks it into `out`, and compares everything.
    #[track_caller]
    pub fn round_trip(&self, flags: &str) {
        self.sh(&format!(
            "holzar pack t --force {flags}; rm -rf out; holzar unpack t.holz -C out"
        ));
        self.assert_same("t", "out/t");
    }

    #[track_caller]
    pub fn assert_same(&self, a: &str, b: &str) {
        let [a, b] = [a, b].map(|tree| snapshot(&self.path(tree)));
        assert_eq!(a.keys().collect::<Vec<_>>(), b.keys().collect::<Vec<_>>());
        a.iter().zip(&b).for_each(|(a, b)| assert_eq!(a, b));
    }

    /// Whether the file system and this user's privileges let it be set.
    #[track_caller]
    pub fn set_xattr(&self, path: &str, name: &str, value: &[u8]) -> bool {
        let is_set = system::set_xattr(&self.path(path), name, value);
        if !is_set {
            lacks(&format!("the attribute {name}"), false);
        }
        is_set
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        system::prepare_removal(self.folder.path());
    }
}

/// All that an archive should keep of each path below `root`.
pub fn snapshot(root: &Path) -> BTreeMap<PathBuf, String> {
    let mut first_names = BTreeMap::new();
    let walk = walkdir::WalkDir::new(root)
        .sort_by_file_name()
        .into_iter()
        .map(Result::unwrap);
    let describe = |found: walkdir::DirEntry| {
        let (path, name) = (found.path(), found.relative_path().to_owned());
        let stat = system::stat(path);
        let content = stat
            .is_file()
            .then(|| blake3::hash(&fs::read(path).unwrap()));
        let first = first_names.entry(stat.ino()).or_insert(name.clone());
        (
            name,
            format!(
                "{} {content:?} {:?} {first:?}",
                system::metadata(path, &stat),
                path.read_link().ok()
            ),
        )
    };
    walk.map(describe).collect()
}

/// The attribute for an ACL that also lets user 1234 read.
pub fn acl() -> Vec<u8> {
    let rules: [(u16, u16, u32); 5] = [
        (1, 7, !0),
        (2, 4, 1234),
        (4, 0, !0),
        (16, 5, !0),
        (32, 0, !0),
    ];
    let bytes = |(tag, rights, id): (u16, u16, u32)| {
        [
            &tag.to_le_bytes()[..],
            &rights.to_le_bytes(),
            &id.to_le_bytes(),
        ]
        .concat()
    };
    2u32.to_le_bytes()
        .into_iter()
        .chain(rules.into_iter().flat_map(bytes))
        .collect()
}
