//! The archive commands, tried as users run them.

mod against;
mod bad_files;
mod commands;
mod damage;
mod destination;
mod faults;
mod force;
mod forge;
mod gitignore;
mod habits;
mod hostile;
mod inputs;
mod layers;
mod mapping;
mod named;
mod patterns;
mod process;
mod random_trees;
mod recipes;
mod restoring;
mod sandbox;
mod sharing;
mod snapshots;
mod tar;
mod trees;
mod wild_tar;
