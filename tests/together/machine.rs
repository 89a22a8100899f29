//! The machine that runs holzar, and the mishaps that befall a job on it.

use std::cell::RefCell;
use std::sync::OnceLock;

use age::secrecy::ExposeSecret;
use serde_json::Value;

use super::model::Archive;
use crate::dice::Dice;
use crate::remote::kit::{Fault, S3};
use crate::sandbox::{Sandbox, works};

/// The names of the keys that may open an archive.
pub const KEYS: [&str; 3] = ["ann", "bob", "cy"];

/// Runs a program without root's right to read everything.
const HUMBLY: &str =
    "$([ ${UID:-$(id -u)} != 0 ] || echo setpriv --bounding-set=-dac_override,-dac_read_search)";

/// What this system lets a test do to a job.
pub struct Means {
    traces: bool,
    limits: bool,
    pub closes_folders: bool,
}

pub fn means() -> &'static Means {
    static MEANS: OnceLock<Means> = OnceLock::new();
    MEANS.get_or_init(|| Means {
        traces: cfg!(unix) && works("strace -o /dev/null true"),
        limits: Sandbox::new().takes_limits(),
        closes_folders: cfg!(unix) && works(&format!("{HUMBLY} true")),
    })
}

#[derive(Clone, Debug)]
pub enum Mishap {
    /// The `nth` such `call` to the system by a thread has this `effect`, in the words of strace.
    Call {
        call: &'static str,
        nth: usize,
        effect: &'static str,
    },
    /// No file may grow past so many KiB.
    FullDisk(usize),
    /// `--memory` allows so many MiB.
    LittleMemory(usize),
    /// `ulimit` allows so many MiB.
    TightLimit(usize),
    /// The server takes no upload from the request with this number on.
    FullServer(usize),
    /// The job is killed as it makes the request with this number.
    KillAtRequest(usize),
}

impl Mishap {
    /// One that this system can bring about, for a job that `is_remote` or not.
    pub fn choose(dice: &mut Dice, is_remote: bool) -> Option<Self> {
        let most = dice.pick(&[2, 4, 12]);
        let (nth, request) = (1 + dice.below(most), dice.below(24));
        let calls = ["write", "write", "fsync", "fsync", "/^rename", "/^unlink"];
        let call = |call, effect| means().traces.then_some(Self::Call { call, nth, effect });
        match dice.below(12) {
            0 => Some(Self::LittleMemory(1 + dice.below(120))),
            1 => means()
                .limits
                .then(|| Self::TightLimit(100 + dice.below(200))),
            2..5 if is_remote => Some(Self::FullServer(request)),
            5..11 if is_remote && cfg!(unix) => Some(Self::KillAtRequest(request)),
            2 | 3 => means()
                .limits
                .then(|| Self::FullDisk(1 + dice.below(20 * most))),
            4 | 5 => call(dice.pick(&calls[..5]), "error=ENOSPC"),
            6 => call(dice.pick(&calls), "signal=TERM"),
            _ => call(dice.pick(&calls), "signal=KILL"),
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Call {
                effect: "signal=TERM",
                ..
            } => "an interrupt",
            Self::Call {
                effect: "signal=KILL",
                ..
            }
            | Self::KillAtRequest(_) => "a kill",
            Self::Call { .. } | Self::FullDisk(_) => "a full disk",
            Self::LittleMemory(_) | Self::TightLimit(_) => "little memory",
            Self::FullServer(_) => "a full server",
        }
    }
}

/// How a command has ended.
pub struct Outcome {
    pub code: i32,
    /// What it has printed, an object a line.
    pub objects: Vec<Value>,
    pub said: String,
}

impl Outcome {
    pub fn summary(&self) -> &Value {
        self.objects.last().unwrap_or(&Value::Null)
    }

    /// The `kind` of the error, or nothing.
    pub fn error(&self) -> &str {
        self.summary()["error"]["kind"].as_str().unwrap_or_default()
    }

    pub fn warnings(&self) -> &[Value] {
        self.summary()["warnings"]
            .as_array()
            .map_or(&[], Vec::as_slice)
    }
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "exit code {}\n{}", self.code, self.said)
    }
}

pub struct Machine {
    pub sandbox: Sandbox,
    pub s3: Option<S3>,
    is_second: bool,
    /// What has been done so far, a line each.
    pub log: RefCell<Vec<String>>,
}

impl Machine {
    pub fn new(s3: Option<S3>) -> Self {
        let sandbox = Sandbox::new();
        for name in KEYS {
            #[expect(deprecated, reason = "a classic key is quick to use")]
            let key = age::x25519::Identity::generate();
            sandbox.write(format!("{name}.key"), key.to_string().expose_secret());
            sandbox.write(format!("{name}.pub"), key.to_public().to_string());
        }
        sandbox.write(
            "signer.key",
            include_bytes!("../encryption/golden/ssh-ed25519.key"),
        );
        sandbox.write(
            "signer.pub",
            include_bytes!("../encryption/golden/ssh-ed25519.pub"),
        );
        Self {
            sandbox,
            s3,
            is_second: false,
            log: RefCell::default(),
        }
    }

    pub fn note(&self, line: String) {
        self.log.borrow_mut().push(line);
    }

    /// Runs holzar with `args` to look at something, which is not logged.
    pub fn ask(&self, args: &str) -> Outcome {
        self.shell(&format!("holzar {args} --json"))
    }

    /// Runs holzar with `args` as a job, which a `mishap` may befall.
    pub fn run(&self, args: &str, mishap: Option<&Mishap>) -> Outcome {
        let humbly = if means().closes_folders { HUMBLY } else { "" };
        let job = format!("{humbly} holzar {args} --json");
        let proxy = || {
            let proxy = &self.s3.as_ref().unwrap().proxy;
            proxy.take();
            proxy
        };
        let script = match mishap.cloned() {
            None => job,
            Some(Mishap::Call { call, nth, effect }) => {
                format!("strace -fo /dev/null -e inject={call}:{effect}:when={nth} {job}")
            }
            Some(Mishap::FullDisk(kib)) => format!("ulimit -f {kib}; {job}"),
            Some(Mishap::LittleMemory(mib)) => format!("{job} --memory {mib}M"),
            Some(Mishap::TightLimit(mib)) => format!("ulimit -v {}; {job}", mib << 10),
            Some(Mishap::FullServer(first)) => {
                proxy().rule(move |request| {
                    let is_refused = request.method == "PUT" && request.number >= first;
                    is_refused.then_some(Fault::StatusBefore(507))
                });
                job
            }
            Some(Mishap::KillAtRequest(number)) => {
                let file = self.sandbox.path("pid");
                proxy().rule(move |request| {
                    #[cfg(unix)]
                    if request.number == number {
                        use rustix::process::{Pid, Signal, kill_process};
                        let pid = std::fs::read_to_string(&file).ok()?.trim().parse().ok()?;
                        kill_process(Pid::from_raw(pid)?, Signal::KILL).ok()?;
                    }
                    (request.number >= number).then_some(Fault::CutBefore)
                });
                format!("sh -c 'echo $$ >pid; exec \"$@\"' - {job}")
            }
        };
        let outcome = self.shell(&script);
        if self.s3.is_some() {
            proxy();
        }
        let mishap = mishap.map_or(String::new(), |it| format!(" with {it:?}"));
        self.note(format!(
            "holzar {args}{mishap}: {} {}",
            outcome.code,
            outcome.error()
        ));
        outcome
    }

    /// Goes on as the other of two machines, each with its own cache and its own memory of what it has seen.
    pub fn change_over(&mut self) {
        self.is_second = !self.is_second;
        self.note("the other machine takes over".to_owned());
    }

    pub fn accept_rollback(&self, archive: &Archive) {
        self.ask(&format!("list {} --accept-rollback", archive.reading()));
    }

    pub fn unlock(&self, archive: &Archive) {
        let outcome = self.shell(&format!("holzar unlock {}", archive.place()));
        self.note(format!(
            "holzar unlock {}: {}",
            archive.place(),
            outcome.code
        ));
    }

    fn shell(&self, script: &str) -> Outcome {
        let home = if self.is_second {
            "export XDG_{CACHE,STATE}_HOME=$PWD/second"
        } else {
            ""
        };
        let script = format!("{home}\ncode=0; ({script}) || code=$?; echo; echo $code");
        let script = self
            .s3
            .as_ref()
            .map_or(script.clone(), |s3| s3.site.script(&script));
        let ran = self.sandbox.sh(&script);
        let mut lines = ran.lines();
        Outcome {
            code: lines.pop().unwrap().parse().unwrap(),
            objects: lines.iter().filter_map(|line| line.parse().ok()).collect(),
            said: ran.err.clone(),
        }
    }
}
