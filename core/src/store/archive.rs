//! Knowing an archive, which may be the only copy of its files, even when it is damaged.

use serde::Deserialize;

use super::{Attributes, FLAT_ATTRIBUTES, FORMAT, RECIPES, Store, as_xarray, documents};
use crate::io::Source;
use crate::{Error, Result};

/// The group that holds a spare copy of an archive's root attributes, which xarray's
/// `to_zarr(mode="a")` replaces.
pub(super) const SPARE_GROUP: &str = "overview";

/// What `source` says of itself if it is an archive, even one that no longer opens.
pub async fn archive_attributes(source: &impl Source) -> Result<Option<Attributes>> {
    let ours = match attributes_in(source, "").await? {
        None => attributes_in(source, SPARE_GROUP).await?,
        root => root,
    };
    Ok(ours.filter(|ours| ours.settings.is_archive()))
}

async fn attributes_in(source: &impl Source, group: &str) -> Result<Option<Attributes>> {
    let document = match documents::read(source, &documents::key(group)).await {
        Err(Error::Damaged { .. } | Error::Unsupported { .. }) => None,
        other => other?,
    };
    let attributes = &document.unwrap_or_default()["attributes"];
    Ok(Attributes::deserialize(attributes.get(FLAT_ATTRIBUTES).unwrap_or(attributes)).ok())
}

impl Store {
    /// The archive that `source` is, by its spare attributes. For one that does not open.
    #[doc(hidden)]
    pub async fn salvage(source: &impl Source) -> Result<Option<Self>> {
        let spare = attributes_in(source, SPARE_GROUP).await?;
        let is_usable = |it: &Attributes| {
            it.pano_format == FORMAT && it.settings.is_archive() && it.are_usable()
        };
        let Some(attributes) = spare.filter(is_usable) else { return Ok(None) };
        let mut store = Self::described_by(attributes)?;
        if let Some(document) = documents::read(source, &documents::key(RECIPES)).await? {
            store.add_recipes(as_xarray::own_array(source, RECIPES, &document)?);
        }
        Ok(Some(store))
    }
}
