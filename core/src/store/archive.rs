//! What only an archive has: a baseline in an L0, and a spare copy of its attributes.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Attributes, FLAT_ATTRIBUTES, FORMAT, RECIPES, Store, as_xarray, documents};
use crate::baseline::{Baseline, Calibration, Sample};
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

/// Whether the keys of `objects` show one, in any folder: only an archive has both recipes and a baseline.
pub fn shows_an_archive<T>(objects: &BTreeMap<String, T>) -> bool {
    let recipes = format!("{RECIPES}/c/");
    let mut stores = objects.keys().filter_map(|key| Some(key.split_once(&recipes)?.0));
    stores.any(|store| {
        let maps = format!("{store}baseline/c/");
        objects.range(maps.clone()..).next().is_some_and(|(key, _)| key.starts_with(&maps))
    })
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

    /// From its maps, if it is an archive.
    pub(crate) async fn archived_baseline(&self, source: &impl Source) -> Result<Option<Baseline>> {
        let ours = self.attributes.as_ref().filter(|_| self.is_archive());
        let Some((ours, settings)) = ours.and_then(|it| Some((it, it.settings.baseline?))) else {
            return Ok(None);
        };
        let mut baseline = Baseline::of(&Sample::default(), self.product, &settings);
        let layout = Calibration::new(self.product, settings, &baseline);
        let known = |value: f64| (!value.is_nan()).then_some(value);
        for (_, spec) in ours.schema().maps() {
            let values = self.reader(source, &spec.path)?.floats(source, 0..spec.rows()).await?;
            let values: Vec<_> = values.into_iter().map(known).collect();
            // Laying a map out as L1's frames are, once more, undoes it.
            let by_pixel = || layout.map(&values).into_iter().map(|it| known(it.into())).collect();
            match spec.path.as_str() {
                "baseline" => baseline.median = by_pixel(),
                "sigma" => baseline.sigma = by_pixel(),
                _ => baseline.block_median = values,
            }
        }
        // It does not say how large its sample was, which was told when it was written.
        Ok(Some(Baseline { sample_frames: [u64::MAX; 4], ..baseline }))
    }
}
