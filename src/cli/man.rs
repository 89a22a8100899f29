//! `holzar man`: the manual, from the definition of the command line.
//!
//! It is one page for all commands, so that there is one file to install and one text to search.
//! clap_mangen would write a page for each, and run the columns of the examples together.

use clap::builder::StyledStr;
use clap::{Arg, Command};
use roff::{Inline, Roff, bold, italic, roman};

use super::exit::{Exit, Outcome};
use super::help::{FORMS, TASKS};

const EXAMPLES: &str = "\
Examples:
  holzar man | man -l -
  holzar man > ~/.local/share/man/man1/holzar.1";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {}

pub fn run(definition: Command) -> Outcome {
    super::streams::print(page(definition).render().as_bytes())?;
    Ok(Exit::Done)
}

fn page(definition: Command) -> Roff {
    let mut root = definition.disable_help_subcommand(true);
    root.build();
    let name = root.get_name().to_owned();
    let source = format!("{name} {}", root.get_version().unwrap_or_default());
    let mut page = Roff::new();
    // No date, so that a build is reproducible. No hyphens, which would break the options.
    page.control("TH", [&name.to_uppercase(), "1", "\"\"", &source]);
    page.control("nh", []).control("ad", ["l"]);
    page.control("SH", ["NAME"]);
    page.text([roman(format!("{name} - {}", plain(root.get_about())))]);
    page.control("SH", ["SYNOPSIS"]).control("nf", []);
    for form in FORMS {
        page.text([bold(&name), roman(format!(" {form}"))]);
    }
    page.control("fi", []).control("SH", ["DESCRIPTION"]);
    add_prose(&mut page, &plain(root.get_long_about()));
    for task in &TASKS {
        page.control("SS", [task.heading]);
        for command in task.commands(&root) {
            page.control("TP", ["13"]).text([bold(command.get_name())]);
            page.text([roman(plain(command.get_about()))]);
        }
    }
    page.control("SS", ["Options without a command"]);
    for arg in root.get_arguments().filter(|arg| !arg.is_hide_set()) {
        add_arg(&mut page, arg);
    }
    add_prose(&mut page, &plain(root.get_after_long_help()));
    for command in TASKS.iter().flat_map(|task| task.commands(&root)) {
        add_command(&mut page, &mut command.clone());
    }
    page
}

fn add_command(page: &mut Roff, command: &mut Command) {
    page.control("SH", [command.get_name().to_uppercase().as_str()]);
    page.text(usage(command)).control("PP", []);
    page.text([roman(plain(command.get_about()) + ".")]);
    let mut args: Vec<&Arg> = command.get_arguments().collect();
    args.retain(|arg| !arg.is_hide_set() && arg.get_id() != "help");
    // As in `--help`: the headings in the order of their first use, under each the operands first.
    let headings: Vec<_> = args.iter().map(|arg| arg.get_help_heading()).collect();
    args.sort_by_key(|arg| {
        let heading = arg.get_help_heading();
        let place = heading.map(|_| headings.iter().position(|&other| other == heading));
        (place, !arg.is_positional())
    });
    for group in args.chunk_by(|a, b| a.get_help_heading() == b.get_help_heading()) {
        if let Some(heading) = group[0].get_help_heading() {
            page.control("SS", [heading]);
        }
        group.iter().for_each(|arg| add_arg(page, arg));
    }
    add_prose(page, &plain(command.get_after_help()));
}

fn usage(command: &mut Command) -> [Inline; 2] {
    let name = command.get_bin_name().unwrap_or_default().to_owned();
    let usage = command.render_usage().to_string();
    let operands = usage.split_once(&name).map_or("", |(_, rest)| rest);
    [bold(name), roman(operands.replace(['<', '>'], ""))]
}

fn add_arg(page: &mut Roff, arg: &Arg) {
    let short = arg.get_short().map(|short| format!("-{short}"));
    let long = arg.get_long().map(|long| format!("--{long}"));
    let flags: Vec<_> = short.into_iter().chain(long).collect();
    let (mut term, mut help) = (Vec::new(), plain(arg.get_help()));
    term.extend((!flags.is_empty()).then(|| bold(flags.join(", "))));
    let mut choices = Vec::new();
    if arg.get_action().takes_values() {
        term.extend((!flags.is_empty()).then(|| roman(" ")));
        term.push(italic(arg.get_value_names().unwrap_or_default().join(" ")));
        if let Some(default) = arg.get_default_values().first() {
            help += &format!(" [default: {}]", default.display());
        }
        choices = arg.get_possible_values();
    }
    page.control("TP", []).text(term).text([roman(help)]);
    for choice in choices {
        let mut line = vec![bold(choice.get_name())];
        line.extend(choice.get_help().map(|help| roman(format!(": {help}"))));
        page.control("br", []).text(line);
    }
}

/// Adds the paragraphs of `text` to `page`. One that starts with a line like `Examples:` becomes a table.
fn add_prose(page: &mut Roff, text: &str) {
    for paragraph in text.split_terminator("\n\n") {
        let Some((heading, table)) = paragraph.split_once(":\n") else {
            page.control("PP", []).text([roman(paragraph)]);
            continue;
        };
        page.control("SS", [heading]).control("nf", []);
        for row in table.lines() {
            page.text([roman(row.strip_prefix("  ").unwrap_or(row))]);
        }
        page.control("fi", []);
    }
}

fn plain(text: Option<&StyledStr>) -> String {
    text.map(ToString::to_string).unwrap_or_default()
}
