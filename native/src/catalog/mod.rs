//! What is at a location: runs, a store, or a directory of stores.

mod contents;
pub mod copying;
pub mod inventory;
pub mod manifest;
pub mod output;
mod runs;
mod stores;
pub mod verdict;
pub mod work_folder;

pub use contents::{Contents, check_is_apart, check_is_no_store};
pub use runs::{Run, RunSummary, Runs, Selection, WITHOUT_STRICT};
pub use stores::{FoundStore, FoundStores};
