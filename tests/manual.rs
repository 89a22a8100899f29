//! The help, the manual page and the completions, held against each other; and the links of the docs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const HOLZAR: &str = env!("CARGO_BIN_EXE_holzar");

fn printed(command: &mut Command) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    assert!(
        status.success() && stderr.is_empty(),
        "{command:?}: {}",
        stderr.escape_ascii()
    );
    String::from_utf8(stdout).unwrap()
}

fn holzar(args: &[&str]) -> String {
    printed(Command::new(HOLZAR).args(args).env("COLUMNS", "80"))
}

/// The indented lines below a heading of the help.
fn section<'a>(help: &'a str, heading: &'a str) -> impl Iterator<Item = &'a str> {
    let lines = help
        .lines()
        .skip_while(move |line| !line.starts_with(heading));
    lines.skip(1).map_while(|line| line.strip_prefix("  "))
}

/// Each command with its help.
fn commands() -> Vec<(String, String)> {
    let help = holzar(&["--help"]);
    let headings = help.lines().filter(|line| line.starts_with("Commands to "));
    let lines = headings.flat_map(|heading| section(&help, heading));
    let names = lines.filter_map(|line| line.split(' ').next());
    let commands: Vec<_> = names
        .map(|name| (name.to_owned(), holzar(&[name, "-h"])))
        .collect();
    assert!(commands.len() >= 10);
    commands
}

/// The long options of the command `name`, without their dashes.
fn options(name: &str) -> Vec<String> {
    let help = holzar(&[name, "--help"]);
    let starts = help
        .lines()
        .filter_map(|line| line.get(6..)?.strip_prefix("--"));
    let names = starts.filter_map(|rest| rest.split(' ').next());
    names
        .filter(|&name| name != "help")
        .map(str::to_owned)
        .collect()
}

#[test]
fn the_help_has_every_command_under_one_task_and_on_one_line() {
    // The completions come straight from the definition, so they know a command that no task names.
    let script = holzar(&["completions", "fish"]);
    let offers = script.lines().filter(|line| line.contains("needs_command"));
    let mut defined: Vec<_> = offers
        .filter_map(|line| {
            line.split_once("needs_command\" -a \"")?
                .1
                .split('"')
                .next()
        })
        .filter(|&name| name != "help" && !(cfg!(windows) && name == "mount"))
        .collect();
    let mut listed: Vec<_> = commands().into_iter().map(|(name, _)| name).collect();
    defined.sort_unstable();
    listed.sort_unstable();
    assert_eq!(listed, defined);
    let help = holzar(&["-h"]);
    assert!(help.lines().all(|line| line.len() <= 80), "{help}");
}

#[test]
fn every_command_has_examples_that_use_its_own_options() {
    for (name, help) in commands() {
        let examples: Vec<_> = section(&help, "Example").collect();
        assert!(!examples.is_empty(), "{name}");
        for example in examples {
            let (_, args) = example
                .split_once(&format!("holzar {name}"))
                .expect(example);
            let words = args.split(' ').take_while(|&word| word != "|");
            for option in words.filter_map(|word| word.strip_prefix("--")) {
                assert!(
                    options(&name).iter().any(|known| known == option),
                    "{example}"
                );
            }
        }
    }
}

#[test]
fn the_first_screen_of_each_help_has_the_examples_and_the_operands() {
    for (name, help) in commands() {
        let screen: Vec<_> = help.lines().take(24).collect();
        for line in section(&help, "Example").chain(section(&help, "Arguments:")) {
            assert!(screen.iter().any(|shown| shown.ends_with(line)), "{name}");
        }
    }
}

#[test]
fn the_short_help_of_pack_fits_one_screen() {
    let help = holzar(&["pack", "-h"]);
    assert!(help.lines().count() <= 40, "{help}");
    assert!(help.lines().all(|line| line.len() <= 80), "{help}");
    assert!(help.contains("--help") && options("pack").len() > 40);
}

#[test]
fn operands_stand_under_their_own_heading() {
    let is_operand = |line: &&str| line.trim_start().starts_with('<') || line.contains("[PATH]");
    for (name, help) in commands() {
        assert_eq!(
            help.contains("\nArguments:"),
            !["man", "opener"].contains(&&name[..]),
            "{name}"
        );
        let (_, below_usage) = help.split_once("\nArguments:").unwrap_or_default();
        let all = below_usage.lines().filter(is_operand);
        let under_heading = section(&help, "Arguments:").filter(is_operand);
        assert_eq!(all.count(), under_heading.count(), "{name}");
    }
}

#[test]
fn the_manual_has_every_option_and_example_under_its_command() {
    let page = holzar(&["man"]).replace(r"\-", "-").replace(r"\*(Aq", "'");
    assert!(page.contains(".TH HOLZAR 1") && page.contains("130  interrupted"));
    for (name, help) in commands() {
        let heading = format!("{}\n", name.to_uppercase());
        let part = page.split(".SH ").find(|part| part.starts_with(&heading));
        let part = part.expect(&name);
        for option in options(&name) {
            assert!(part.contains(&format!(r"--{option}\fR")), "{name} {option}");
        }
        for example in section(&help, "Example") {
            assert!(part.contains(example), "{example}");
        }
    }
}

#[test]
fn every_shell_is_told_every_option() {
    let commands = commands();
    for (shell, lead) in [("bash", "--"), ("zsh", "--"), ("fish", "-l ")] {
        let script = holzar(&["completions", shell]);
        for option in commands.iter().flat_map(|(name, _)| options(name)) {
            assert!(
                script.contains(&format!("{lead}{option}")),
                "{shell} {option}"
            );
        }
    }
}

#[test]
fn bash_completes_commands_options_and_values() {
    const ASK: &str = r#"eval "$("$0" completions bash)"
        COMP_WORDS=(holzar "$@") COMP_CWORD=$#
        _holzar holzar "${COMP_WORDS[$#]}" "${COMP_WORDS[$# - 1]}"
        printf %s "${COMPREPLY[*]}""#;
    let cases = [
        ("unp", "unpack"),
        ("pack --giti", "--gitignore"),
        ("test --progress pl", "plain"),
    ];
    for (typed, offered) in cases {
        let mut bash = Command::new("bash");
        bash.args(["-c", ASK, HOLZAR]).args(typed.split(' '));
        assert_eq!(printed(bash.env("LC_ALL", "C")), offered);
    }
}

#[test]
fn another_archivers_word_leads_to_the_command() {
    for (typed, meant) in [("x", "'unpack'"), ("create", "'pack'"), ("lst", "'list'")] {
        let output = Command::new(HOLZAR).arg(typed).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(str::from_utf8(&output.stderr).unwrap().contains(meant));
    }
}

#[test]
fn the_last_of_a_repeated_option_counts() {
    let report = holzar(&["analyze", HOLZAR, "--prefix", "9", "--prefix", "5"]);
    assert!(report.contains("n 5 "), "{report}");
}

/// The lines of a page, without its fenced examples.
fn prose_of(page: &Path) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap();
    let outside = text.split("\n```").step_by(2);
    outside.flat_map(str::lines).map(str::to_owned).collect()
}

/// The anchor that GitHub gives a line, if that is a heading.
fn anchor(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
    let kept = title
        .chars()
        .filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    Some(kept.collect::<String>().to_lowercase().replace(' ', "-"))
}

#[test]
fn every_link_in_the_docs_leads_to_a_file_and_a_heading() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["docs", "docs/format"]
        .iter()
        .flat_map(|folder| fs::read_dir(top.join(folder)).unwrap());
    let mut pages: Vec<PathBuf> = files.map(|file| file.unwrap().path()).collect();
    pages.retain(|page| page.extension() == Some("md".as_ref()));
    pages.push(top.join("README.md"));
    let (mut links, mut broken) = (0, Vec::new());
    for page in &pages {
        let prose = prose_of(page).join("\n");
        let targets = prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (name, heading) = target.split_once('#').unwrap_or((target, ""));
            let file = if name.is_empty() {
                page.clone()
            } else {
                page.with_file_name(name)
            };
            let has_heading = || {
                prose_of(&file)
                    .iter()
                    .any(|line| anchor(line).as_deref() == Some(heading))
            };
            if !(file.is_file() && (heading.is_empty() || has_heading())) {
                broken.push(format!("{}: {target}", page.display()));
            }
            links += 1;
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}
