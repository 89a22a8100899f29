//! The arguments that say how hard to compress.

use clap::{Arg, ArgAction, ArgMatches, Command};
use holzar::Level;

use crate::console::units::parse_size;

/// The flags `-0` to `-9` and `--max`, of which the last counts.
#[derive(Debug)]
pub struct LevelArgs(pub Level);

const LEVELS: [&str; 11] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "max"];

impl clap::Args for LevelArgs {
    fn augment_args(command: Command) -> Command {
        command.args(('0'..).zip(LEVELS).map(|(digit, id)| {
            let flag = Arg::new(id)
                .action(ArgAction::SetTrue)
                .overrides_with_all(LEVELS);
            match id {
                "0" => flag.short(digit).help(format!("The quickest level; -1 to -8 lie between [default: -{}]", Level::DEFAULT.number())),
                "9" => flag.short(digit).help("The smallest level that unpacks faster than it packs"),
                "max" => flag.long(id).help("The smallest there is; unpacks at only 1 to 2 MB/s a core, some 30 times slower than the default"),
                _ => flag.short(digit).hide(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for LevelArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = (0..).zip(LEVELS).find(|(_, id)| matches.get_flag(id));
        Ok(Self(
            given
                .map(|(number, _)| Level::new(number).unwrap_or(Level::MAX))
                .unwrap_or_default(),
        ))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|level| *self = level)
    }
}

pub fn parse_block_size(text: &str) -> Result<u64, String> {
    Some(parse_size(text)?)
        .filter(|&size| size > 0)
        .ok_or_else(|| "a block cannot be empty".to_owned())
}
