//! The arguments that name and open an archive, and the warnings of reading it.

use std::ops::Deref;
use std::path::PathBuf;

use holzar::{Archive, Control, Event, RawArchive, ReadOptions, SnapshotName, Warning};

use super::exit::{Exit, Failure};
use super::keys::{IdentityArgs, PassphraseArgs, Prompting};
use super::paths::{Stored, file_name, name_of, open_archive};
use super::resources::ResourceArgs;
use super::streams::say;
use super::trust::TrustArgs;
use crate::console::units::parse_size;

/// The arguments that name and open an archive, for a command that is about all its snapshots.
#[derive(Debug, Clone, clap::Args)]
pub struct WholeArchiveArgs {
    /// The archive: a path, a URL, or - for standard input
    #[arg(value_name = "ARCHIVE")]
    pub archive: PathBuf,
    /// Refuse to decode more than SIZE of files
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Resources")]
    max_output: Option<u64>,
    /// Convert a zip's names from this code page, such as shift_jis, gbk, ibm866 or windows-1252
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    encoding: Option<String>,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
    #[command(flatten)]
    trust: TrustArgs,
}

/// The arguments that name and open one snapshot of an archive.
#[derive(Debug, Clone, clap::Args)]
pub struct ArchiveArgs {
    #[command(flatten)]
    whole: WholeArchiveArgs,
    /// Read the snapshot with this number or label, or the newest by this date [default: latest]
    #[arg(long, value_name = "NAME")]
    pub snapshot: Option<SnapshotName>,
}

impl Deref for ArchiveArgs {
    type Target = WholeArchiveArgs;

    fn deref(&self) -> &WholeArchiveArgs {
        &self.whole
    }
}

impl ArchiveArgs {
    pub fn open(&self) -> Result<Archive, Failure> {
        self.open_at(self.snapshot.clone())
    }

    /// Opens the archive for its entries alone.
    pub fn open_to_list(&self) -> Result<Archive, Failure> {
        let (file, mut options) = (self.file()?, self.options(Prompting::Any)?);
        options.list_only = true;
        file.open(&options).map_err(|error| self.failure(error))
    }

    /// Opens the archive's file, and gives a function that reads its catalog, to run on the thread of a job that perhaps `reads_all`.
    pub fn opener(
        &self,
        reads_all: bool,
    ) -> Result<impl FnOnce(&Control) -> holzar::Result<Archive> + use<>, Failure> {
        let (file, options) = (self.file()?, self.options(Prompting::Any)?);
        Ok(move |control: &Control| {
            file.for_job(control, reads_all)
                .open_watched(&options, control)
        })
    }

    /// The options to open the snapshot with. Reads the files of keys, and runs the passphrase command.
    pub fn options(&self, prompting: Prompting) -> Result<ReadOptions, Failure> {
        self.options_for(self.snapshot.clone(), prompting)
    }
}

impl WholeArchiveArgs {
    /// The archive's name, safe to show.
    pub fn subject(&self) -> String {
        name_of(&self.archive, "standard input")
    }

    pub fn open_at(&self, snapshot: Option<SnapshotName>) -> Result<Archive, Failure> {
        let (file, options) = (self.file()?, self.options_for(snapshot, Prompting::Any)?);
        file.open(&options).map_err(|error| self.failure(error))
    }

    /// Finds the archive's frames, for which no key is needed.
    pub fn open_raw(&self) -> Result<RawArchive, Failure> {
        self.file()?
            .open_raw(self.resources.resources())
            .map_err(|error| self.failure(error))
    }

    /// The failure for an `error` that was met while trying to `verb` the archive.
    pub fn failure_to(&self, verb: &str, error: holzar::Error) -> Failure {
        Failure::during(format_args!("{verb} {}", self.subject()), error)
    }

    /// The failure for an `error` that was met while opening the archive.
    pub fn failure(&self, error: holzar::Error) -> Failure {
        self.failure_to("read", error).reading(&self.archive)
    }

    pub fn file(&self) -> Result<Stored, Failure> {
        open_archive(&self.archive)
    }

    /// The options to open this `snapshot` with. Reads the files of keys, and runs the passphrase command.
    pub fn options_for(
        &self,
        snapshot: Option<SnapshotName>,
        prompting: Prompting,
    ) -> Result<ReadOptions, Failure> {
        let mut options = ReadOptions::default();
        options.snapshot = snapshot;
        options.resources = self.resources.resources();
        options.max_output = self.max_output;
        options.encoding.clone_from(&self.encoding);
        options.name = file_name(&self.archive);
        options.trust = self.trust.trust(&self.archive, &[&self.archive])?;
        options.keys = self
            .identities
            .keys(&self.passphrase, &[&self.archive], prompting)?;
        Ok(options)
    }
}

/// Runs `work` and prints its warnings. Gives its result, and the exit code that those call for.
pub fn with_warnings<T>(work: impl FnOnce(&Control) -> T) -> (T, Exit) {
    let (sender, events) = std::sync::mpsc::channel();
    let result = work(&Control::with_listener(move |event| {
        if let Event::Warning(warning) = event {
            let _ = sender.send(warning);
        }
    }));
    (result, print_warnings(&Vec::from_iter(events.try_iter())))
}

/// Prints `warnings`, and gives the exit code that they call for.
pub fn print_warnings(warnings: &[Warning]) -> Exit {
    warnings
        .iter()
        .for_each(|warning| say(format_args!("holzar: {warning}")));
    Exit::after(warnings.iter().filter(|warning| warning.is_loss()).count() as u64)
}
