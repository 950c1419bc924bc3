//! Knowing an L0 that may be an only copy, even when it no longer opens.

use serde::Deserialize;

use super::{Attributes, FLAT_ATTRIBUTES, FORMAT, RECIPE_ARRAYS, Store, as_xarray, documents};
use crate::io::Source;
use crate::{Error, Result};

/// The group that holds a spare copy of such an L0's root attributes, which xarray's
/// `to_zarr(mode="a")` replaces.
pub(super) const SPARE_GROUP: &str = "overview";

/// What the store that `source` is says of itself, in whichever document still has that.
pub async fn recorded_attributes(source: &impl Source) -> Result<Option<Attributes>> {
    for node in ["", SPARE_GROUP, "images"] {
        if let Some(ours) = attributes_in(source, node).await? {
            return Ok(Some(ours));
        }
    }
    Ok(None)
}

/// Whether any of `keys` is that of a recipe, in any folder.
pub fn shows_recipes<'a>(mut keys: impl Iterator<Item = &'a String>) -> bool {
    let chunks = RECIPE_ARRAYS.map(|path| format!("{path}/c/"));
    keys.any(|key| chunks.iter().any(|start| key.contains(start)))
}

async fn attributes_in(source: &impl Source, node: &str) -> Result<Option<Attributes>> {
    let document = match documents::read(source, &documents::key(node)).await {
        Err(Error::Damaged { .. } | Error::Unsupported { .. }) => None,
        other => other?,
    };
    let attributes = &document.unwrap_or_default()["attributes"];
    Ok(Attributes::deserialize(attributes.get(FLAT_ATTRIBUTES).unwrap_or(attributes)).ok())
}

impl Store {
    /// Opens an L0 that has lost its root `zarr.json`, by its spare attributes.
    pub async fn open_without_root(source: &impl Source) -> Result<Option<Self>> {
        let spare = attributes_in(source, SPARE_GROUP).await?;
        let is_usable = |ours: &Attributes| ours.pano_format == FORMAT && ours.are_usable();
        let Some(attributes) = spare.filter(is_usable) else { return Ok(None) };
        let mut recipes = Vec::new();
        for path in RECIPE_ARRAYS {
            if let Some(document) = documents::read(source, &documents::key(path)).await? {
                recipes.push(as_xarray::own_array(source, path, &document)?);
            }
        }
        let mut store = Self::described_by(attributes)?;
        store.add_recipes(recipes);
        Ok(Some(store))
    }
}
