//! With a source that fails at each read in turn, once or for good, every job gives the right result or
//! names the true cause, in a bounded number of reads.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use holzar::{Archive, Control, Decoder, Error, Event, Output, ReadOptions, SnapshotName, Warning};
#[cfg(windows)]
use windows_sys::Win32::Foundation;

use crate::frames::frames_of;
use crate::sandbox::{Sandbox, noise, prose, snapshot, works};

const KEY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/encryption/golden/age");
/// The most reads that a job may make after the first of a source that has failed for good.
const MOST_IN_VAIN: usize = 40;

/// The system's number for an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Errno(i32);

#[cfg(unix)]
impl Errno {
    const IO: Self = Self(libc::EIO);
    const STALE: Self = Self(libc::ESTALE);
    const TIMEDOUT: Self = Self(libc::ETIMEDOUT);
}

#[cfg(windows)]
impl Errno {
    const IO: Self = Self(Foundation::ERROR_CRC as i32);
    const STALE: Self = Self(Foundation::ERROR_FILE_INVALID as i32);
    const TIMEDOUT: Self = Self(Foundation::ERROR_SEM_TIMEOUT as i32);
}

#[derive(Debug, Clone, Copy)]
struct Failure {
    errno: Errno,
    /// The index of the first read that fails.
    at: usize,
    is_for_good: bool,
}

impl Failure {
    const NONE: Self = Self {
        errno: Errno::IO,
        at: usize::MAX,
        is_for_good: false,
    };

    /// All to try on a job of so many `reads`. A timeout that lasts takes its time, so it gets two places.
    fn all(reads: usize) -> Vec<Self> {
        let kinds = [
            (Errno::TIMEDOUT, false),
            (Errno::STALE, false),
            (Errno::STALE, true),
            (Errno::IO, false),
            (Errno::IO, true),
        ];
        let cases = (0..reads).flat_map(|at| kinds.map(|kind| (at, kind)));
        let slow = [0, reads - 1].map(|at| (at, (Errno::TIMEDOUT, true)));
        Vec::from_iter(cases.chain(slow).map(|(at, (errno, is_for_good))| Self {
            errno,
            at,
            is_for_good,
        }))
    }

    fn is_waited_out(self) -> bool {
        self.errno == Errno::TIMEDOUT && !self.is_for_good
    }

    fn is_damage(self) -> bool {
        self.errno == Errno::IO && !self.is_for_good
    }

    fn cause(self) -> String {
        let text = io::Error::from_raw_os_error(self.errno.0).to_string();
        text.split(" (os").next().unwrap().to_owned()
    }
}

#[derive(Clone)]
struct Flaky {
    bytes: Cursor<Vec<u8>>,
    failure: Failure,
    reads: Arc<AtomicUsize>,
}

impl Read for Flaky {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (
            index,
            Failure {
                errno,
                at,
                is_for_good,
            },
        ) = (self.reads.fetch_add(1, Relaxed), self.failure);
        if index == at || is_for_good && index > at {
            return Err(io::Error::from_raw_os_error(errno.0));
        }
        let len = buffer.len().min(4096);
        self.bytes.read(&mut buffer[..len])
    }
}

impl Seek for Flaky {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(to)
    }
}

/// The archive `a.holz` of the tree `t`, or the stream of a file.
struct Subject {
    s: Sandbox,
    options: ReadOptions,
    /// What a command needs to open it.
    key: String,
}

impl Subject {
    fn new(flags: &str, has_snapshots: bool) -> Self {
        let (s, mut options, mut key) = (Sandbox::new(), ReadOptions::default(), String::new());
        (options.resources.threads, options.resources.memory) = (1.try_into().ok(), Some(1 << 30));
        if flags.contains("-R") {
            let identity = std::fs::read(format!("{KEY}.key")).unwrap();
            options
                .keys
                .identities
                .push(holzar::Identity::parse("key", &identity).unwrap());
            key = format!("-i '{KEY}.key'");
        }
        s.write("t/f", prose(0, 6000));
        s.write("t/g", noise(1, 3000));
        let flags = format!("-0 --block-size 8K {flags}");
        s.sh(&format!(
            "key='{KEY}'; holzar pack t -o a.holz {flags}; holzar {flags} <t/f >stream"
        ));
        if has_snapshots {
            s.sh(&format!(
                "key='{KEY}'; echo other 1<>t/f; holzar add a.holz t {flags} {key}"
            ));
        }
        Self { s, options, key }
    }

    /// Changes a byte in the middle of the data.
    fn damaged(self) -> Self {
        let mut bytes = self.s.read("a.holz");
        let block = frames_of(&bytes, super::forge::BLOCK)[0].clone();
        bytes[block.start.midpoint(block.end)] ^= 1;
        self.s.write("a.holz", bytes);
        self
    }

    /// What a `job` makes of `source`. The warnings of opening go to `said`.
    fn run(
        &self,
        job: &str,
        mut source: Flaky,
        control: &Control,
        said: &Mutex<Vec<Warning>>,
    ) -> holzar::Result<Vec<u8>> {
        let (options, mut out) = (&self.options, Vec::new());
        if job == "filter" || job == "stream" {
            return holzar::decompress_stream(&mut source, &mut out, options, control).map(|_| out);
        }
        let archive = Archive::from_reader(source, options)?;
        said.lock().unwrap().extend_from_slice(archive.warnings());
        Ok(match job {
            "list" => format!("{:?} {:?}", archive.entries(), archive.snapshots()?).into(),
            "test" => format!("{:?}", archive.test(control)?).into(),
            "unpack" => {
                let folder = tempfile::tempdir().unwrap();
                archive.unpack(folder.path(), &Default::default(), control)?;
                let tree = folder.path().join("t");
                format!("{:?}", tree.exists().then(|| snapshot(&tree))).into()
            }
            "cat" => archive
                .copy_to(&[archive.find("t/f")?], &mut out, control)
                .map(|()| out)?,
            "to-tar" => archive
                .write_tar(Output::Writer(&mut out), &Default::default(), control)
                .map(|_| out)?,
            "diff" => format!(
                "{:?}",
                archive
                    .at(&SnapshotName::Number(1))?
                    .diff(&archive, control)?
            )
            .into(),
            "open_file" => {
                let read = archive
                    .open_file(archive.find("t/f")?)?
                    .read_to_end(&mut out);
                read.map(|_| out)
                    .map_err(|error| error.downcast::<Error>().unwrap())?
            }
            other => panic!("no job is named {other}"),
        })
    }

    fn source(&self, name: &str, failure: Failure) -> Flaky {
        Flaky {
            bytes: Cursor::new(self.s.read(name)),
            failure,
            reads: Arc::default(),
        }
    }

    fn attempt(&self, job: &str, failure: Failure) -> Attempt {
        let source = self.source(if job == "stream" { job } else { "a.holz" }, failure);
        let (reads, said) = (Arc::clone(&source.reads), Arc::new(Mutex::new(Vec::new())));
        let heard = Arc::clone(&said);
        let control = Control::with_listener(move |event| {
            if let Event::Warning(warning) = event {
                heard.lock().unwrap().push(warning);
            }
        });
        let result = self.run(job, source, &control, &said);
        let warnings = said.lock().unwrap().clone();
        Attempt {
            result,
            warnings,
            reads: reads.load(Relaxed),
        }
    }

    fn check_reader(&self, job: &str) {
        let sound = self.attempt(job, Failure::NONE);
        let right = sound.result.unwrap();
        for failure in Failure::all(sound.reads) {
            let Attempt {
                result,
                mut warnings,
                reads,
            } = self.attempt(job, failure);
            warnings.retain(|warning| !sound.warnings.contains(warning));
            let story = format!(
                "{job}, {failure:?}: {:?} {warnings:?}",
                result.as_ref().err()
            );
            let is_right = result.as_ref().is_ok_and(|found| *found == right);
            let most = match failure.is_for_good {
                true => failure.at + MOST_IN_VAIN,
                false => 20 * sound.reads + 200,
            };
            assert!(reads <= most, "{reads} reads in {story}");
            if failure.is_damage() {
                let is_untroubled = is_right && !warnings.iter().any(Warning::is_loss);
                // A snapshot whose tree or record of gaps is damaged is listed, and does not pass for whole.
                let is_doubted = job == "list"
                    && result
                        .is_ok_and(|it| String::from_utf8_lossy(&it).contains("incomplete: true"));
                assert!(
                    is_untroubled || is_doubted || story.contains(&failure.cause()),
                    "{story}"
                );
                continue;
            }
            let is_named = matches!(&result, Err(Error::Io { source, .. }) if source.raw_os_error() == Some(failure.errno.0));
            let is_as_due = match job {
                // A failure just before a stream's end may be why it ends.
                "filter" | "stream" if failure.at + 1 == sound.reads => is_named,
                _ if failure.is_waited_out() => is_right,
                // It first gives the bytes before a failure, and the next call reads anew.
                "open_file" => is_right || is_named,
                _ => is_named,
            };
            assert!(warnings.is_empty() && is_as_due, "{story}");
        }
    }

    /// A `Decoder` gives its caller the reader's errors as they are, and can go on after them.
    fn check_decoder(&self) {
        let (right, reads) = (
            self.attempt("stream", Failure::NONE).result.unwrap(),
            self.s.read("stream").len().div_ceil(4096),
        );
        for failure in Failure::all(reads) {
            let (source, mut out) = (self.source("stream", failure), Vec::new());
            let mut decoder = Decoder::new(source, &self.options, &Control::new()).unwrap();
            let error = decoder.read_to_end(&mut out).unwrap_err();
            assert_eq!(error.raw_os_error(), Some(failure.errno.0));
            assert_eq!(decoder.read_to_end(&mut out).is_err(), failure.is_for_good);
            assert!(failure.is_for_good || out == right);
        }
    }

    fn check_readers(&self) {
        std::thread::scope(|threads| {
            for job in [
                "list",
                "test",
                "unpack",
                "cat",
                "to-tar",
                "diff",
                "open_file",
                "filter",
                "stream",
            ] {
                threads.spawn(move || self.check_reader(job));
            }
            self.check_decoder();
        });
    }

    /// Runs a `command` that changes the archive, on a copy of its own. strace counts each thread's reads apart.
    fn check_writer(&self, command: &str) {
        let (s, before) = (Sandbox::new(), self.s.read("a.holz"));
        s.sh(&format!(
            "cp -a '{}' t; echo more >>t/f",
            self.s.path("t").display()
        ));
        let run = |inject: &str| {
            s.write("a.holz", &before);
            let traced = format!(
                "strace -fqq -o log -P a.holz -e trace=pread64 {inject} holzar {command} -T1 && echo 0 || echo $?"
            );
            let ran = s.sh(&traced);
            let reads = String::from_utf8_lossy(&s.read("log"))
                .matches("pread64(")
                .count();
            (ran, reads, s.read("a.holz"))
        };
        let (sound, reads, right) = run("");
        assert_eq!(sound.out, "0\n", "{command}: {}", sound.err);
        // An error that is lost shows best if it comes once and must end the job. The others take turns.
        let is_tried = |(index, it): &(usize, Failure)| {
            it.errno == Errno::STALE && !it.is_for_good || index % 23 == 0
        };
        for (_, failure) in Failure::all(reads).into_iter().enumerate().filter(is_tried) {
            let (errno, more) = (failure.errno.0, if failure.is_for_good { "+" } else { "" });
            let (ran, made, after) = run(&format!(
                "-e inject=pread64:error={errno}:when={}{more}",
                failure.at + 1
            ));
            let story = format!(
                "{command}, {failure:?}, {made} reads: {} {}",
                ran.out, ran.err
            );
            let was_injected = String::from_utf8_lossy(&s.read("log")).contains("INJECTED");
            assert!(
                !failure.is_for_good || made <= reads + MOST_IN_VAIN,
                "{story}"
            );
            if ran.out == "0\n" {
                assert!(
                    !was_injected || failure.is_waited_out() || failure.is_damage(),
                    "{story}"
                );
                assert!(failure.is_damage() || after.len() == right.len(), "{story}");
                let tested = Archive::from_bytes(after, &self.options)
                    .unwrap()
                    .test(&Control::new());
                assert_eq!(tested.unwrap().losses, 0, "{story}");
            } else {
                assert!(
                    !failure.is_waited_out() && ran.err.contains(&failure.cause()),
                    "{story}"
                );
                assert!(
                    failure.is_damage() || after == before && !ran.err.contains("damaged"),
                    "{story}"
                );
                assert!(after.starts_with(&before), "{story}");
            }
        }
    }

    fn check_writers(&self, commands: &[&str]) {
        if cfg!(unix) && works("strace -o /dev/null true") {
            std::thread::scope(|threads| {
                for command in commands {
                    threads.spawn(|| self.check_writer(&command.replace("KEY", &self.key)));
                }
            });
        }
    }
}

struct Attempt {
    result: holzar::Result<Vec<u8>>,
    warnings: Vec<Warning>,
    reads: usize,
}

const ADD: &str = "add a.holz t -0 KEY";
const PRUNE: &str = "prune a.holz --keep-last 1 KEY";
const REPAIR: &str = "repair a.holz";
const PROTECT: &str = "protect a.holz --recovery 10";

#[test]
fn a_plain_archive() {
    let subject = Subject::new("--recovery 0", false);
    subject.check_readers();
    subject.check_writers(&[ADD, REPAIR, PROTECT]);
}

#[test]
fn snapshots_with_parity() {
    let subject = Subject::new("--recovery 20", true);
    subject.check_readers();
    subject.check_writers(&[ADD, PRUNE]);
}

#[test]
fn an_archive_that_parity_must_mend() {
    let subject = Subject::new("--recovery 20", false).damaged();
    subject.check_readers();
    subject.check_writers(&[REPAIR, PROTECT]);
}

#[test]
#[cfg(feature = "encryption")]
fn encrypted_snapshots() {
    let subject = Subject::new("--recovery 0 -R $key.pub", true);
    subject.check_readers();
    subject.check_writers(&[ADD, PRUNE, REPAIR, PROTECT]);
}

/// A mount lives as long as this archive does.
#[test]
fn an_open_archive_keeps_no_trace_of_a_failure() {
    let subject = Subject::new("--recovery 20", false).damaged();
    let opening = subject.attempt("list", Failure::NONE).reads;
    for at in opening..subject.attempt("open_file", Failure::NONE).reads {
        let failure = Failure {
            errno: Errno::STALE,
            at,
            is_for_good: false,
        };
        let archive =
            Archive::from_reader(subject.source("a.holz", failure), &subject.options).unwrap();
        let mut file = archive.open_file(archive.find("t/f").unwrap()).unwrap();
        let mut out = Vec::new();
        if let Err(error) = file.read_to_end(&mut out) {
            assert_eq!(
                error.kind(),
                io::Error::from_raw_os_error(Errno::STALE.0).kind()
            );
            file.read_to_end(&mut out).unwrap();
        }
        assert!(out == subject.s.read("t/f"), "{at}");
    }
}
