//! What all jobs share: steering, progress, and the threads and memory that they may take.

mod control;
mod event;
pub mod first_release;
pub mod resources;
pub mod tracker;

pub use self::control::Control;
pub use self::event::{Activity, Event, FileReport, Progress, Stage, Worker};
pub use self::resources::{Resources, available_memory};
