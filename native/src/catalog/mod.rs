//! What is at a location: a run, a store, or a directory of stores.

mod contents;
pub mod manifest;
mod run;
pub mod work_folder;

pub use contents::Contents;
pub use run::{Run, Selection};
