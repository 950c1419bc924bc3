//! What flashes or moves in a movie. `docs/transients.md` explains the rules.
//!
//! ```text
//! a part's frames → bins of 1, 2, 4 … frames → hits → groups → measured rows → causes ─┐
//!                                               all parts, good time, other telescopes ┴→ the table
//! ```

mod bin;
mod cause;
mod gather;
mod group;
mod hits;
mod jumps;
mod measure;
mod movie;
mod part;
mod pyramid;
mod recorded;
mod scale;
mod screen;
mod search;
mod sensitivity;
mod series;
mod significance;
mod sky;
pub mod store;
mod summary;
mod together;
mod tracks;
mod trains;
mod transient;
mod when;

pub use movie::{MovieSearch, TransientSettings};
pub use part::Part;
pub use recorded::{Hashing, frames_hash};
pub(crate) use recorded::{L1Formula, add_to_hash};
pub use search::{Transients, find};
pub use summary::{MovieSource, MovieSummary, Summary};
pub(crate) use together::seen_together;
pub use transient::{Transient, TransientKind};
