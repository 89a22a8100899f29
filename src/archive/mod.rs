//! Packing, unpacking, testing and listing, as pipelines.

mod class;
mod control;
mod error;
mod event;

pub use class::Class;
pub use control::Control;
pub use error::{Error, Result};
pub use event::{Activity, Event, FileReport, Progress, Stage, Worker};
