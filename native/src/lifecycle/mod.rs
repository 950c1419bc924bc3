//! The life of a store, whatever its kind.
//!
//! ```text
//! Place → Existing::at → decide ─┬→ keep
//!                                └→ Held::take → clear, or resume → write chunks → publish
//! ```
//!
//! A kind of store supplies its [`Place`], which knows its objects, and the [`Changes`] that make
//! it out of date. A kill at any step leaves either the old store or none that opens.

mod decision;
mod existing;
mod held;
mod lease;
mod place;

pub use decision::{Action, Changes, InputChange, Policy};
pub use existing::{Existing, State};
pub use held::{Held, Published};
pub use lease::Lease;
pub use place::Place;
