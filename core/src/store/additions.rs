//! What people add to one of our stores: attributes, arrays and files. It outlasts a replacement.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::as_xarray::DECODING;
use super::{EXPORTED_FROM, FLAT_ATTRIBUTES, Metadata, RECIPE_ARRAYS, Schema, documents};
use crate::io::Source;
use crate::quality::{Assessment, Finding, Kind};
use crate::zarr::METADATA_KEY;
use crate::{Error, Result};

/// The attributes that only some of our stores have. One that the new store has is never replaced.
const OUR_OCCASIONAL_ATTRIBUTES: [&str; 19] = [
    FLAT_ATTRIBUTES,
    EXPORTED_FROM,
    "bytes_per_pixel",
    "data_product",
    "first_time",
    "frame_config",
    "header_fields",
    "header_format",
    "last_time",
    "level",
    "module",
    "pano_format",
    "panoseti_pff_zarr_version",
    "quabo_fields",
    "quality",
    "run_configs",
    "settings",
    "source_files",
    "source_store_hash",
];

/// Tells the objects that some kinds of store have from those that people have added.
pub struct OurKeys {
    arrays: BTreeSet<String>,
}

impl OurKeys {
    pub fn new(schemas: impl IntoIterator<Item = Schema>) -> Self {
        let arrays = schemas.into_iter().flat_map(|schema| schema.arrays()).map(|spec| spec.path);
        Self { arrays: arrays.chain(RECIPE_ARRAYS.map(str::to_owned)).collect() }
    }

    /// Whether `key` is one of theirs, for any number of frames, or a staged form of one.
    pub fn contains(&self, key: &str) -> bool {
        let is_below = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('/'))
        };
        let (folder, name) = key.rsplit_once('/').unwrap_or(("", key));
        let is_group =
            || folder.is_empty() || self.arrays.iter().any(|array| is_below(array, folder));
        let level = key.strip_prefix("overview/by_").or(key.strip_prefix("timelapse/by_"));
        let level = level.and_then(|rest| rest.split_once('/'));
        self.arrays.iter().any(|array| is_below(key, array))
            || (name.starts_with(METADATA_KEY) && is_group())
            || level.is_some_and(|(frames, _)| frames.parse::<u64>().is_ok())
    }
}

/// The attributes of our nodes, by path, kept while a store is replaced.
#[derive(Default, Serialize, Deserialize)]
pub struct Annotations(BTreeMap<String, Map<String, Value>>);

/// The paths of the nodes whose documents are among `keys`.
fn node_paths<'a>(keys: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let path = |key: &'a str| match key.strip_suffix(METADATA_KEY)? {
        "" => Some(""),
        folder => folder.strip_suffix('/'),
    };
    keys.filter_map(path).collect()
}

/// A damaged document has nothing to keep.
async fn readable(source: &impl Source, path: &str) -> Result<Option<Value>> {
    match documents::read(source, &documents::key(path)).await {
        Err(Error::Damaged { .. } | Error::Unsupported { .. }) => Ok(None),
        other => other,
    }
}

impl Annotations {
    /// Reads those of the store that `source` is, in which `keys` are our objects.
    pub async fn read(source: &impl Source, keys: impl Iterator<Item = &str>) -> Result<Self> {
        let mut annotations = Self::default();
        for path in node_paths(keys) {
            let document = readable(source, path).await?.unwrap_or_default();
            let mut attributes = document["attributes"].as_object().cloned().unwrap_or_default();
            // Those that describe how the old values were stored would falsify the new ones.
            attributes.retain(|name, _| {
                !OUR_OCCASIONAL_ATTRIBUTES.contains(&name.as_str())
                    && !Assessment::ATTRIBUTES.contains(&name.as_str())
                    && !DECODING.contains(&name.as_str())
            });
            annotations.0.insert(path.to_owned(), attributes);
        }
        Ok(annotations)
    }

    /// Whether it added anything to the document of the node at `path`.
    fn add_to(&self, path: &str, node: &mut Value) -> bool {
        let (Some(old), Some(new)) = (self.0.get(path), node["attributes"].as_object_mut()) else {
            return false;
        };
        let before = new.len();
        for (name, value) in old {
            new.entry(name).or_insert_with(|| value.clone());
        }
        new.len() > before
    }

    /// Puts them into a new store's `metadata`, whose root comes last, and lists there the nodes
    /// that people have added, with `keys`. Returns a warning for each that no longer fits.
    pub async fn restore(
        &self,
        source: &impl Source,
        keys: impl Iterator<Item = &str>,
        metadata: &mut Metadata,
    ) -> Result<Vec<Finding>> {
        let Some(((_, root_bytes), others)) = metadata.split_last_mut() else {
            return Ok(Vec::new());
        };
        let mut root = documents::parse(root_bytes).unwrap_or_default();
        self.add_to("", &mut root);
        let listed = &mut root["consolidated_metadata"]["metadata"];
        for (key, bytes) in others {
            let path = key.trim_end_matches(METADATA_KEY).trim_end_matches('/');
            if self.add_to(path, &mut listed[path]) {
                *bytes = documents::to_bytes(&listed[path]);
            }
        }
        let (mut warnings, mut groups) = (Vec::new(), Vec::new());
        let mut paths = node_paths(keys);
        paths.sort();
        for path in paths {
            let Some(node) = readable(source, path).await? else { continue };
            match misfit(path, &node, listed) {
                Some(lengths) => warnings.push(format!(
                    "{} was added for {lengths}; it is kept, but xarray no longer lists it",
                    source.locate(path)
                )),
                None => listed[path] = node,
            }
            // The new store may lack the group of ours that it was added to.
            for group in path.match_indices('/').map(|(end, _)| &path[..end]) {
                if listed.get(group).is_none() {
                    listed[group] = documents::group(json!({}));
                    groups.push((documents::key(group), documents::to_bytes(&listed[group])));
                }
            }
        }
        listed.as_object_mut().into_iter().for_each(documents::sort_nodes);
        *root_bytes = documents::to_bytes(&root);
        metadata.splice(0..0, groups);
        Ok(warnings.into_iter().map(|text| Finding::warning(Kind::Incomplete, text)).collect())
    }
}

/// In words, an axis of `node` whose length differs in its own group or in one above.
fn misfit(path: &str, node: &Value, listed: &Value) -> Option<String> {
    let group = |path: &str| path[..path.rfind('/').map_or(0, |end| end + 1)].to_owned();
    let others = listed.as_object()?.iter().filter(|(other, _)| path.starts_with(&group(other)));
    others.flat_map(|(_, other)| axes(other)).find_map(|(name, new)| {
        let (_, old) = axes(node).find(|&(its, old)| its == name && old != new)?;
        let rows = if name == "time" { "frames" } else { &format!("rows along {name}") };
        Some(format!("{old} {rows} and there are now {new}"))
    })
}

fn axes(node: &Value) -> impl Iterator<Item = (&str, u64)> {
    let list = |key: &str| node[key].as_array().into_iter().flatten();
    let axes = list("dimension_names").zip(list("shape"));
    axes.filter_map(|(name, length)| name.as_str().zip(length.as_u64()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Product;
    use crate::store::{Level, Settings};

    #[test]
    fn every_object_that_we_write_is_ours_and_no_other() {
        let schema = |level, product, frames| Schema {
            product,
            frames,
            settings: Settings::new(level, product),
        };
        for product in Product::ALL {
            let ours = OurKeys::new([schema(Level::L1, product, 1)]);
            let arrays = schema(Level::L1, product, 300_000).arrays();
            assert!(arrays.iter().all(|spec| ours.contains(&spec.key(1))));
        }
        let ours = OurKeys::new([schema(Level::L0, Product::Ph1024, 1)]);
        assert!(["zarr.json", "zarr.json#1", "headers/zarr.json"].iter().all(|k| ours.contains(k)));
        for key in
            ["a.txt", "images_2/c/0", "overview/by_hand/c/0", "headers/a/zarr.json", "sigma/c/0"]
        {
            assert!(!ours.contains(key), "{key}");
        }
    }
}
