//! L0 and L1 stores: their names, arrays and attributes, and reading them back.
//! `docs/format.md` is the reference.

mod absent;
pub mod additions;
mod amend;
mod archive;
pub(crate) mod as_xarray;
mod attributes;
mod column;
pub(crate) mod documents;
pub(crate) mod identify;
mod kind;
mod manifest;
mod names;
mod open;
pub mod overview;
mod reader;
mod schema;
mod source_store;
mod spare;
pub(crate) mod table;
pub(crate) mod timelapse;
mod times;

pub use attributes::{Attributes, Layout, Level, Origin, Settings, SourceFile, changed_settings};
pub use column::Column;
pub use documents::{Metadata, chunk_keys, publish};
pub use kind::StoreKind;
pub use manifest::Manifest;
pub(crate) use names::is_run_name;
pub use names::{RunName, StoreName, StreamName};
pub use open::{Store, Writer};
pub use reader::{InputReader, StoreReader};
pub use schema::Schema;
pub(crate) use source_store::SourceStore;
pub use spare::{recorded_attributes, shows_recipes};
pub(crate) use times::TimeReader;

pub use crate::error::FORMAT;

/// The root attribute that says where an exported store came from.
pub const EXPORTED_FROM: &str = "exported_from";
/// The root attribute that marks panoseti_analysis's layout.
pub(crate) const ANALYSIS_VERSION_KEY: &str = "panoseti_analysis_storage_version";

/// The array of the recipes' lengths, each of whose objects has a recipe in its spare bytes.
pub(crate) const RECIPES: &str = "pff/recipes";
/// Its attribute that says how many frames each recipe covers.
const FRAMES_PER_RECIPE: &str = "frames_per_recipe";
/// The arrays that hold the same recipes as their values, which any Zarr tool keeps.
pub(crate) const RECIPE_BYTES: &str = "pff/recipe_bytes";
pub(crate) const RECIPE_ENDS: &str = "pff/recipe_ends";
pub(crate) const RECIPE_ARRAYS: [&str; 3] = [RECIPES, RECIPE_ENDS, RECIPE_BYTES];

/// Pypff's layout leaves no room at the root, so our attributes go under this one of `images`.
const FLAT_ATTRIBUTES: &str = "pano";

/// What the pixels' array is called: by us and in any L0, and in panoseti_zarr's two kinds of L1.
const IMAGES_PATHS: [&str; 3] = ["images", "median_subtracted_data", "pedestal_subtracted_data"];
