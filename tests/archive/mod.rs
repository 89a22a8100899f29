//! The archive commands, tried as users run them.

mod against;
mod awkward_names;
mod bad_files;
mod command_inputs;
mod commands;
mod damage;
mod destination;
mod failing_reads;
mod faults;
mod first_release;
mod force;
pub mod forge;
mod gitignore;
mod habits;
mod hostile;
mod in_doubt;
mod inputs;
mod layers;
mod lists;
mod mapping;
mod named;
mod passing;
mod patterns;
mod privacy;
#[cfg(unix)]
mod process;
mod random_trees;
mod recipes;
mod reports;
mod restoring;
mod sharing;
mod snapshots;
mod stored_paths;
mod sync;
mod tar;
#[cfg(unix)]
mod to_zip;
mod trees;
mod unattended;
mod wild_tar;
