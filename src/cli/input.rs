//! What `pack` and `add` read, and how they code it.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use holzar::{Archive, CommandInput, Control, Input, Location, PackOptions, ReadOptions, Recovery};
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::exit::Failure;
use super::job::{Display, ProgressArgs};
use super::keys::{PassphraseArgs, Prompting, RecipientArgs, prompt};
use super::level::{LevelArgs, parse_block_size};
use super::list_file::List;
use super::paths::{self, Stored, is_dash, open_input};
use super::resources::ResourceArgs;
use super::selection::TreeArgs;
use super::tar_input::TarInput;
use super::trust::SignArgs;
use crate::console::units::parse_size;
use crate::program::{self, Blocking};

#[derive(Debug, clap::Args)]
pub struct InputArgs {
    /// Files and folders, each stored under its name; - for standard input
    #[arg(value_name = "PATH", required_unless_present_any = ["files_from", "from", "from_tar", "command"])]
    pub paths: Vec<PathBuf>,
    /// Look for the inputs in DIR; the archive and the lists stay relative to the current folder
    #[arg(short = 'C', long, value_name = "DIR", conflicts_with_all = ["from", "from_tar"])]
    pub directory: Vec<PathBuf>,
    #[command(flatten)]
    level: LevelArgs,
    /// The most data in one block: larger packs smaller, and takes more memory [default: by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_block_size, help_heading = "Storage")]
    block_size: Option<u64>,
    /// Make a volume set: a folder of files of at most SIZE, which never change
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Storage")]
    pub volume_size: Option<u64>,
    /// See through JPEG, PNG, WAV, tensors, gzip, zip and PDF at any level, in all files [default: where it pays]
    #[arg(long, overrides_with = "no_recompress", help_heading = "Storage")]
    recompress: bool,
    /// Leave the bytes of every file to the codec as they are, at any level
    #[arg(long, overrides_with = "recompress", help_heading = "Storage")]
    no_recompress: bool,
    /// Add up to PERCENT of parity, to repair damage with; 0 for none [default: 0.5]
    #[arg(long, value_name = "PERCENT", help_heading = "Storage")]
    pub recovery: Option<Recovery>,
    /// Decode and compare every block before the archive gets its name
    #[arg(long, help_heading = "Storage")]
    verify: bool,
    /// Drop owners, clamp times to SOURCE_DATE_EPOCH (or 0), and put holes where the zeros are
    #[arg(long, help_heading = "Storage")]
    pub reproducible: bool,
    /// Give every entry this time: @SECONDS, or a date such as 2024-05-01 or 2024-05-01T12:00+02:00
    #[arg(long, value_name = "TIME", value_parser = parse_time, help_heading = "Storage", hide_short_help = true)]
    mtime: Option<i64>,
    /// Store what git does: the modes 644 and 755, and no attributes or hard links
    #[arg(long, help_heading = "Storage", hide_short_help = true)]
    normalize_modes: bool,
    /// Store each input under its whole path, as tar does
    #[arg(long)]
    keep_paths: bool,
    /// Remove N leading components from each stored path
    #[arg(long, value_name = "N", help_heading = "Paths", hide_short_help = true)]
    strip_components: Option<usize>,
    /// Put everything in this folder, after stripping
    #[arg(
        long,
        value_name = "PATH",
        help_heading = "Paths",
        hide_short_help = true
    )]
    prefix: Option<OsString>,
    /// List what would be stored, and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// Store what the shell command CMD prints as NAME, or fail if it does; may be repeated
    #[arg(long, value_name = "NAME=CMD", help_heading = "Streams")]
    command: Vec<OsString>,
    /// Read large files instead of mapping them
    #[arg(long, help_heading = "Resources")]
    no_mmap: bool,
    /// Store standard input under this name
    #[arg(long, value_name = "NAME", help_heading = "Streams")]
    pub name: Option<OsString>,
    /// Pack the entries of a zip, 7z, tar or holzar archive, or the file in a gzip, bzip2, xz or zstd file
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["paths", "from_tar", "name", "files_from", "command", "exclude_caches", "exclude_if_present", "gitignore", "one_file_system", "dereference", "dereference_args", "read_special"], help_heading = "Streams")]
    pub from: Option<PathBuf>,
    /// With --from, convert a zip's names from this code page, such as shift_jis or ibm866
    #[arg(
        long,
        value_name = "NAME",
        requires = "from",
        help_heading = "Streams",
        hide_short_help = true
    )]
    encoding: Option<String>,
    /// Pack the members of a tar file, plain or in gzip, bzip2, xz, zstd or holzar; - for standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["paths", "files_from", "command", "exclude_caches", "exclude_if_present", "gitignore", "one_file_system", "dereference", "dereference_args", "read_special"], help_heading = "Streams")]
    pub from_tar: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub progress: ProgressArgs,
    /// Pack the paths listed in FILE, each alone and under its relative path
    #[arg(long, value_name = "FILE", help_heading = "Selection")]
    pub files_from: Option<PathBuf>,
    /// The paths of --files-from end in zero bytes, not in line breaks
    #[arg(long, requires = "files_from", help_heading = "Selection")]
    null: bool,
    /// Also pack what is in the folders that --files-from lists
    #[arg(long, help_heading = "Selection")]
    recursive: bool,
    /// Name an input that does not exist, store the rest, and exit with 3
    #[arg(long, help_heading = "Selection")]
    ignore_absent: bool,
    #[command(flatten)]
    tree: TreeArgs,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    pub recipients: RecipientArgs,
    #[command(flatten)]
    pub passphrase: PassphraseArgs,
    #[command(flatten)]
    pub signing: SignArgs,
}

/// The inputs, ready for a job's thread.
pub struct Inputs {
    reader: Option<Box<dyn Read + Send>>,
    name: Option<OsString>,
    trees: Vec<PathBuf>,
    listed: Vec<PathBuf>,
    /// The archive of `--from` with the options to open it, and then opened.
    unopened: Option<(Stored, ReadOptions)>,
    archive: Option<Archive>,
}

impl Inputs {
    /// The input for the job that `control` watches.
    pub fn take(&mut self, control: &Control) -> holzar::Result<Input<'_>> {
        if let Some((stored, options)) = self.unopened.take() {
            return Ok(Input::Archive(
                self.archive.insert(
                    stored
                        .for_job(control, true)
                        .open_watched(&options, control)?,
                ),
            ));
        }
        Ok(match (&mut self.reader, self.name.take()) {
            (Some(reader), Some(name)) => Input::Stream {
                name: name.into_encoded_bytes(),
                reader,
            },
            (Some(reader), None) => Input::Tar(reader),
            (None, _) => Input::Paths {
                trees: std::mem::take(&mut self.trees),
                listed: std::mem::take(&mut self.listed),
            },
        })
    }

    /// The size of the archive that the input was taken from, if it was.
    pub fn source_bytes(&self) -> Option<u64> {
        Some(self.archive.as_ref()?.info().archive_bytes)
    }
}

impl InputArgs {
    /// The tar file or standard input, if that is what is stored.
    fn stream(&self) -> Result<Option<&Path>, Failure> {
        let stdin = self.check_streams()?.then_some(Path::new("-"));
        Ok(self.from_tar.as_deref().or(stdin))
    }

    /// The paths of the stream to store and of the list files, where there are any.
    pub fn streams_and_lists(&self) -> Result<Vec<&Path>, Failure> {
        let lists = self.lists().map(PathBuf::as_path);
        Ok(lists
            .chain(self.stream()?)
            .chain(self.from.as_deref())
            .collect())
    }

    fn lists(&self) -> impl Iterator<Item = &PathBuf> {
        (self.files_from.iter()).chain(&self.tree.exclude.exclude_from)
    }

    /// The paths of everything that the command will read, none of which may also supply a key.
    pub fn all_inputs(&self) -> Result<Vec<&Path>, Failure> {
        let mut inputs = self.streams_and_lists()?;
        inputs.extend(self.paths.iter().map(PathBuf::as_path));
        Ok(inputs)
    }

    pub fn open_stream(&self) -> Result<Option<File>, Failure> {
        self.stream()?.map(open_input).transpose()
    }

    /// Reads the list of paths, and changes to the folder of `-C`. Gives the inputs, and how to show the job.
    pub fn prepare(
        &self,
        stream: Option<File>,
        archive: Option<&mut PathBuf>,
    ) -> Result<(Inputs, ProgressArgs), Failure> {
        let list = self.files_from.as_deref().map(List::read).transpose()?;
        self.change_directory(archive)?;
        let listed = list.map(|list| list.paths(self.null)).transpose()?;
        let mut progress = self.progress.clone().reading(stream.as_ref());
        if self.may_read_terminal() {
            progress.progress = Display::None;
        }
        // A command may write to the terminal, or ask for a password there.
        if !self.command.is_empty() && progress.progress == Display::Auto {
            progress.progress = Display::Plain;
        }
        let mut reading = ReadOptions::default();
        reading.resources = self.resources.resources();
        let reader = stream.map(|file| match self.from_tar {
            Some(_) => Box::new(TarInput::new(Blocking(file), reading)) as Box<dyn Read + Send>,
            None => Box::new(Blocking(file)),
        });
        let inputs = Inputs {
            unopened: self
                .from
                .as_deref()
                .map(|path| self.source(path))
                .transpose()?,
            archive: None,
            reader,
            name: self.name.clone(),
            trees: self.paths.clone(),
            listed: listed.unwrap_or_default(),
        };
        Ok((inputs, progress))
    }

    /// The archive at `path` and the options to open it. The options for keys are the output's, so its
    /// passphrase is asked for.
    fn source(&self, path: &Path) -> Result<(Stored, ReadOptions), Failure> {
        let mut options = ReadOptions::default();
        options.resources = self.resources.resources();
        options.encoding.clone_from(&self.encoding);
        options.name = paths::file_name(path);
        options.keys.ask_with(prompt(Prompting::Any));
        Ok((paths::open_archive(path)?, options))
    }

    /// Whether standard input is to be stored as a file. Fails if it is wanted twice.
    fn check_streams(&self) -> Result<bool, Failure> {
        let is_stream = self.paths.iter().any(|path| is_dash(path));
        let readers = self
            .paths
            .iter()
            .chain(&self.from_tar)
            .chain(&self.from)
            .chain(self.lists());
        Err(match (is_stream, &self.name) {
            _ if readers.filter(|path| is_dash(path)).count() > 1 => {
                Failure::usage("standard input can be read only once")
            }
            (true, _)
                if self.paths.len() > 1
                    || self.files_from.is_some()
                    || !self.command.is_empty() =>
            {
                Failure::usage("standard input cannot be packed together with files or commands")
            }
            (true, None) => Failure::usage("standard input needs a name in the archive")
                .hint("give --name NAME, or --from-tar - for a tar stream"),
            (false, Some(_)) => Failure::usage("--name is for standard input, which is given as -"),
            _ => return Ok(is_stream),
        })
    }

    /// Changes to the folder of `-C`, and adjusts `archive` so that it still names the same file.
    fn change_directory(&self, archive: Option<&mut PathBuf>) -> Result<(), Failure> {
        let directory = match &self.directory[..] {
            [] => return Ok(()),
            [directory] => directory,
            // tar would look for each input in the folder that is given before it.
            _ => {
                let hint = "name each input by its path; it is stored under its last component";
                return Err(Failure::usage("-C can be given only once").hint(hint));
            }
        };
        if let Some(path) = archive.filter(|path| !Location::is_url(path)) {
            *path = std::path::absolute(&*path)?;
        }
        std::env::set_current_dir(directory).map_err(|error| paths::unreadable(directory, &error))
    }

    /// Whether an input that is read may be the terminal, as `/dev/stdin` often is.
    fn may_read_terminal(&self) -> bool {
        let is_device = |path: &PathBuf| {
            (path.starts_with("/dev") || path.starts_with("/proc"))
                && program::is_character_device(path)
        };
        self.paths.iter().any(is_device)
    }

    pub fn options(&self) -> Result<PackOptions, Failure> {
        let mut options = PackOptions::default();
        options.level = self.level.0;
        options.block_size = self.block_size;
        options.resources = self.resources.resources();
        options.exclude = self.tree.exclude.patterns()?;
        options.exclude_caches = self.tree.exclude_caches;
        options.exclude_if_present = self.tree.markers();
        options.ignore_absent = self.ignore_absent;
        options.keep_paths = self.keep_paths;
        options.strip_components = self.strip_components.unwrap_or(0);
        options.prefix = self.prefix.clone().unwrap_or_default().into_encoded_bytes();
        options.commands = self
            .command
            .iter()
            .map(parse_command)
            .collect::<Result<_, _>>()?;
        options.dry_run = self.dry_run;
        options.mtime = self.mtime;
        options.normalize_modes = self.normalize_modes;
        options.gitignore = self.tree.gitignore;
        options.one_file_system = self.tree.one_file_system;
        options.dereference = self.tree.dereference;
        options.dereference_args = self.tree.dereference_args;
        options.read_special = self.tree.read_special;
        options.recursive = self.recursive;
        options.reproducible = self.reproducible.then(source_date_epoch).transpose()?;
        options.map_inputs = !self.no_mmap;
        options.sign = self.signing.key(&self.all_inputs()?)?;
        options.verify = self.verify;
        options.recompress = (self.recompress || self.no_recompress).then_some(self.recompress);
        options.recovery = self.recovery.unwrap_or_default();
        Ok(options)
    }
}

/// Splits the `argument` of `--command`. clap does not, since its errors quote the value.
fn parse_command(argument: &OsString) -> Result<CommandInput, Failure> {
    let mut parts = argument.as_encoded_bytes().splitn(2, |&byte| byte == b'=');
    match (parts.next(), parts.next()) {
        // A blank tells of a forgotten name, before an `=` that is the command's own.
        (Some(name @ [_, ..]), Some(script))
            if !script.trim_ascii().is_empty() && !name.iter().any(u8::is_ascii_whitespace) =>
        {
            Ok(CommandInput::new(name, program::string_of(script.to_vec())))
        }
        _ => Err(
            Failure::usage("--command takes NAME=CMD, with no blank in NAME")
                .hint("as in --command shop.sql='pg_dump shop'"),
        ),
    }
}

/// The seconds since 1970 of a time for `--mtime`. Without an offset it is in UTC, so that it means
/// the same everywhere.
fn parse_time(text: &str) -> Result<i64, String> {
    let in_utc = |_| Offset::UTC.to_timestamp(text.parse::<DateTime>()?);
    let seconds = match text.strip_prefix('@') {
        Some(seconds) => seconds.parse().ok(),
        None => text
            .parse()
            .or_else(in_utc)
            .ok()
            .map(jiff::Timestamp::as_second),
    };
    seconds.ok_or_else(|| {
        "give @SECONDS, or a date such as 2024-05-01 or 2024-05-01T12:00+02:00".to_owned()
    })
}

fn source_date_epoch() -> Result<i64, Failure> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(0);
    };
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    seconds.ok_or_else(|| Failure::usage("SOURCE_DATE_EPOCH must be a whole number of seconds"))
}
