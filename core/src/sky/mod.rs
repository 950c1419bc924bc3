//! From a camera's pixels to the sky. `docs/sky.md` states the conventions.
//!
//! ```text
//! mounts' records ─┬→ pointings ─┬→ a pixel's place → axes → a shower's direction
//! observer's log ──┘             └→ with good time: observations
//! ```

mod direction;
mod log;
mod observations;
mod place;
mod pointing;
mod spot;

pub use direction::{Axis, Direction, Ellipse};
pub use log::{LogEntry, RunLog};
pub use observations::Observation;
pub use place::{Place, Side};
pub use pointing::{PIXEL_DEG, Pointing, PointingSource, Pointings, Stand};
pub use spot::Spot;
