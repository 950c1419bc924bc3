//! What is at a location: runs, a store, or a directory of stores.

mod contents;
mod copying;
mod folders;
pub mod inventory;
pub mod manifest;
pub mod night;
pub mod output;
mod run;
mod runs;
mod stored_run;
mod stores;
pub mod work_folder;

pub use contents::{Contents, check_is_apart, check_is_no_store};
pub use run::{Run, RunSummary};
pub use runs::{Runs, Selection, WITHOUT_STRICT};
pub use stored_run::StoredRun;
pub use stores::{FoundStore, FoundStores};
