//! L0 and L1 stores: their names, arrays and attributes, and reading them back.
//! `docs/format.md` is the reference.

mod attributes;
mod column;
mod input;
mod names;
mod open;
pub mod overview;
mod reader;
mod schema;

pub use attributes::{Attributes, Layout, Level, Origin, Settings, SourceFile};
pub use column::Column;
#[doc(hidden)]
pub use input::Input;
pub use names::{Manifest, RunName};
pub use open::{Store, Writer};
pub use reader::{InputReader, StoreReader};
pub use schema::Schema;

/// The `pano_format` that this release writes, and the highest that it reads.
pub const FORMAT: u64 = 1;

/// Pypff's layout leaves no room at the root, so our attributes go under this one of `images`.
const FLAT_ATTRIBUTES: &str = "pano";
