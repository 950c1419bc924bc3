//! A run: finding it, its files, its stores, and the verdict on either. Every host goes by these.

mod assess;
mod directory;
mod files;
mod search;
mod stored;
mod tree;

pub use assess::Scan;
pub use directory::{Directory, Entries, Object, Objects};
pub use files::{COMPLETE_MARKER, Folder, Run, is_frames};
pub use search::FoundRuns;
pub use stored::{Deleted, StoredRun, finished_stores, finished_streams, stream_stores};
pub use tree::Tree;
