//! Knowing an archive, which may be the only copy of its files, even when it is damaged.

use serde::Deserialize;

use super::{Attributes, FLAT_ATTRIBUTES, documents};
use crate::io::Source;
use crate::{Error, Result};

/// The group that holds a spare copy of an archive's root attributes, which xarray's
/// `to_zarr(mode="a")` replaces.
pub(super) const SPARE_GROUP: &str = "overview";

/// What `source` says of itself if it is an archive, even one that no longer opens.
pub async fn archive_attributes(source: &impl Source) -> Result<Option<Attributes>> {
    for path in ["", SPARE_GROUP] {
        let document = match documents::read(source, &documents::key(path)).await {
            Err(Error::Damaged { .. } | Error::Unsupported { .. }) => continue,
            other => other?.unwrap_or_default(),
        };
        let attributes = &document["attributes"];
        let ours = Attributes::deserialize(attributes.get(FLAT_ATTRIBUTES).unwrap_or(attributes));
        if let Ok(ours) = ours {
            return Ok(ours.settings.is_archive().then_some(ours));
        }
    }
    Ok(None)
}
