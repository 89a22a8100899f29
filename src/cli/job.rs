//! Runs a job on its own thread, while the main thread shows it.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use holzar::{Control, Error, Event};

use super::exit::Failure;
use super::{json, plain, signals};
use crate::console::job::{Running, Verb};
use crate::tui::{self, OpenPolicy, Terminal};

/// How a job is shown.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct ProgressArgs {
    /// Print no progress and no summary, only warnings and errors
    #[arg(short, long, help_heading = "Progress")]
    pub quiet: bool,

    /// Name each entry, on standard error
    #[arg(short, long, help_heading = "Progress")]
    pub verbose: bool,

    /// How to show progress
    #[arg(
        long,
        value_enum,
        value_name = "HOW",
        default_value_t,
        help_heading = "Progress"
    )]
    pub progress: Display,

    /// Keep the dashboard open when the job is done, to explore it
    #[arg(long, help_heading = "Progress")]
    pub stay: bool,
}

/// The ways to show progress.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Display {
    /// The dashboard on a terminal that nothing else is using, else lines of text
    #[default]
    Auto,
    /// The dashboard, at once, on any terminal that can show it
    Tui,
    /// Lines of text, without escape codes
    Plain,
    /// Only warnings and the summary
    None,
}

impl ProgressArgs {
    /// Adjusts the display for a job that reads `input`. Typed input must not be taken for keys, or be
    /// written over.
    pub fn reading(mut self, input: Option<&File>) -> Self {
        if input.is_some_and(File::is_terminal) {
            self.progress = Display::None;
        }
        self
    }

    fn is_wanted(&self) -> bool {
        !self.quiet && self.progress != Display::None
    }

    /// The terminal for the dashboard, if there is to be one.
    fn terminal(&self) -> Option<Terminal> {
        let would_hide_names = self.verbose && self.progress == Display::Auto && !self.stay;
        let wanted = self.is_wanted() && self.progress != Display::Plain && !would_hide_names;
        wanted.then(|| Terminal::open(io::stderr()))?
    }

    fn open_policy(&self) -> OpenPolicy {
        match self.stay || self.progress == Display::Tui {
            true => OpenPolicy::AT_ONCE,
            false => OpenPolicy {
                delay: plain::QUIET_START,
                yields: true,
            },
        }
    }
}

/// Runs `work` and shows it. A cancelled job is waited for only if it has things to remove on another machine.
pub fn watch<T: Send + 'static>(
    verb: Verb,
    subject: &str,
    args: &ProgressArgs,
    work: impl FnOnce(&Control) -> Result<T, Error> + Send + 'static,
) -> Result<T, Failure> {
    let to = match verb {
        Verb::Add => " to",
        Verb::Delete => " from",
        Verb::Key => " the keys of",
        _ => "",
    };
    let failed = |error| Failure::during(format_args!("{}{to} {subject}", verb.name()), error);
    let (sender, events) = mpsc::channel();
    let control = Control::with_listener(move |event| {
        if let Event::Warning(warning) = &event {
            json::note(warning);
        }
        drop(sender.send(event));
    });
    signals::cancel_on_signal(&control);
    let terminal = args.terminal();
    let waker = terminal.as_ref().map(Terminal::waker);
    control.report_files(terminal.is_some());
    control.report_entries(args.verbose);
    let (ended, end) = mpsc::channel();
    let mut job = Running::new(verb, subject, control.clone(), events, end);
    let thread = thread::Builder::new()
        .spawn(move || {
            let result = work(&control);
            drop(ended);
            waker.inspect(|waker| waker.wake());
            result
        })
        .map_err(|error| Failure::new(format!("cannot start a thread: {error}")))?;

    if let Some(terminal) = terminal {
        tui::dashboard::show(terminal, args.open_policy(), &mut job, args.stay);
    }
    // This returns at once, unless there was no dashboard or it had to give way.
    plain::show(&mut job, args.is_wanted());

    // A job that is cancelled in its last moment may have finished all the same.
    job.wait(signals::time_to_tidy(&job.control) + Duration::from_millis(30));
    json::note_traffic(job.control.progress().traffic);
    plain::print_lines(&mut job);
    if !job.has_ended() {
        job.control.cancel();
        return Err(failed(Error::Cancelled));
    }
    match thread.join() {
        Ok(Err(_)) if job.control.is_cancelled() => Err(failed(Error::Cancelled)),
        Ok(result) => result.map_err(failed),
        Err(_) => Err(Failure::new("stopped by a bug in holzar")),
    }
}
