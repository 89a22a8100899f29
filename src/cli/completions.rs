//! `holzar completions`: a shell's completion script, from the definition of the command line.

use clap::Command;
use clap_complete::aot;

use super::exit::{Exit, Outcome};

const EXAMPLES: &str = "\
Examples:
  holzar completions bash > ~/.local/share/bash-completion/completions/holzar
  holzar completions zsh > ~/.zfunc/_holzar
  holzar completions fish > ~/.config/fish/completions/holzar.fish";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell that the script is for
    shell: Shell,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Shell {
    Bash,
    Zsh,
    Fish,
}

pub fn run(args: &Args, mut definition: Command) -> Outcome {
    let shell = match args.shell {
        Shell::Bash => aot::Shell::Bash,
        Shell::Zsh => aot::Shell::Zsh,
        Shell::Fish => aot::Shell::Fish,
    };
    // The generator panics if a write fails, so it writes to memory.
    let (name, mut script) = (definition.get_name().to_owned(), Vec::new());
    aot::generate(shell, &mut definition, name, &mut script);
    super::streams::print(&script)?;
    Ok(Exit::Done)
}
