//! The life of a store, whatever its kind.
//!
//! ```text
//! Place → Existing::to_write → decide ─┬→ keep
//!                                      ├→ Held::take → clear, or resume → write chunks → publish
//!                                      └→ Held::take_successor → write chunks → prove → publish
//! ```
//!
//! A kind of store supplies its [`Place`], which knows its objects, and the [`Changes`] that make
//! it out of date. A store that can be made again is cleared first, and a kill then leaves none
//! that opens. One that may be an only copy stays whole until its successor is.

mod decision;
mod existing;
mod lease;
mod place;
mod writer;

pub use decision::{Action, Changes, InputChange, Policy};
pub use existing::{Existing, State};
pub use lease::Lease;
pub use place::Place;
pub use writer::{Published, StoreWriter};
