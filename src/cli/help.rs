//! What `holzar --help` says, and its list of the commands by task.

use std::fmt::Write;

use clap::Command;

pub const ABOUT: &str = "\
holzar packs files and folders into a .holz archive, with their links, holes, owners, modes, \
times and extended attributes. An archive can hold many snapshots, be encrypted and signed, and lie on a \
web server, on S3 or behind SSH. Data that occurs twice is stored once, and every block has \
checksums. A file gets its name only once it is whole, and none is replaced without --force.

With no command, holzar is a filter, as xz is: it compresses standard input to standard output, \
and -d reverses that. With -z or -d it also takes files, and puts each output in its input's place.

On a terminal, a long job shows a dashboard; press ? there for its keys. \
A SIZE is a number of bytes, or has K, M, G or T for a power of 1,024.";

pub const EXAMPLES: &str = "\
Examples:
  holzar pack photos                     write photos.holz
  holzar browse photos.holz              see what makes it big
  holzar test photos.holz --against .    compare it with ./photos
  holzar unpack photos.holz -C restored  write restored/photos
  holzar add history.holz photos         store what has changed, as a snapshot
  tar -I holzar -cf photos.tar.holz photos
  pg_dump shop | holzar -3 > shop.holz   and back with holzar -d
  holzar -z app.log                      replace it with app.log.holz
  holzar help pack                       the options of one command";

pub const REFERENCE: &str = "\
Exit codes:
  0    done
  1    failed
  2    wrong usage
  3    done, but something is missing and was named
  130  interrupted

Environment:
  AWS_PROFILE        the profile for s3://; AWS_ACCESS_KEY_ID and its kin win over it
  HOLZAR_PAGE        the file of the page for opener and pack --html, in place of the one built in
  HOLZAR_PASSPHRASE  the passphrase for --encrypt, and for an archive or identity that needs one
  HOLZAR_PATIENCE    the seconds for which a failing server is tried again; 300 by default
  HOLZAR_TIMEOUT     the seconds of silence after which a request has failed; 60 by default
  NO_COLOR           if not empty, no colour is used
  SOURCE_DATE_EPOCH  the latest time that pack --reproducible stores
  SSH_AUTH_SOCK      the ssh-agent that --sign may ask
  TMPDIR             the folder for a piped archive and other scratch data
  XDG_CACHE_HOME     holds holzar/, the cache for far volume sets and for adds with a public key
  XDG_STATE_HOME     holds holzar/, the newest state seen of each archive";

/// The ways to call holzar, each without the program's name.
pub const FORMS: [&str; 3] = [
    "COMMAND [OPTIONS] ...",
    "[-d] [OPTIONS] <INPUT >OUTPUT",
    "-z|-d|-t|-l [OPTIONS] FILE...",
];

/// The layout of a command's help: examples before options, so that the first screen has the common case.
const COMMAND_HELP: &str =
    "{about-with-newline}\n{usage-heading} {usage}{after-help}\n\n{all-args}";

/// Something that a user wants done, with the commands that do it.
pub struct Task {
    pub heading: &'static str,
    names: &'static [&'static str],
}

pub const TASKS: [Task; 5] = [
    Task {
        heading: "Commands to pack and unpack",
        names: &["pack", "unpack", "test"],
    },
    Task {
        heading: "Commands to look inside",
        names: &["list", "cat", "info", "browse", "mount", "opener"],
    },
    Task {
        heading: "Commands to back up",
        names: &[
            "add",
            "snapshots",
            "find",
            "diff",
            "prune",
            "delete",
            "copy",
            "unlock",
        ],
    },
    Task {
        heading: "Commands to guard an archive",
        names: &["key", "sign", "protect", "repair"],
    },
    Task {
        heading: "Commands to learn and set up",
        names: &["analyze", "man", "completions"],
    },
];

impl Task {
    /// Those of the task's commands that this build of `root` offers.
    pub fn commands<'a>(&self, root: &'a Command) -> impl Iterator<Item = &'a Command> {
        let found = self
            .names
            .iter()
            .filter_map(|name| root.find_subcommand(name));
        found.filter(|command| !command.is_hide_set())
    }
}

/// `root` with the layout of its help, and of each command's.
///
/// clap lists commands only under one heading, so they are hidden from it and listed in the template.
pub fn laid_out(root: Command) -> Command {
    let (header, literal) = (
        root.get_styles().get_header(),
        root.get_styles().get_literal(),
    );
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n\n".to_owned();
    for task in &TASKS {
        let _ = writeln!(template, "{header}{}:{header:#}", task.heading);
        for command in task.commands(&root) {
            let (name, about) = (command.get_name(), command.get_about().unwrap_or_default());
            let _ = writeln!(template, "  {literal}{name:<11}{literal:#}  {about}");
        }
        template.push('\n');
    }
    let usage = FORMS.map(|form| format!("{literal}{}{literal:#} {form}", root.get_name()));
    root.help_template(template + "{all-args}{after-help}")
        .override_usage(usage.join("\n       "))
        .mut_subcommands(|command| command.help_template(COMMAND_HELP).hide(true))
}
