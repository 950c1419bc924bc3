//! The list of a run's stores.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{StoreKind, StoreName};

/// A run's finished stores, for readers that cannot list a directory. pypff writes the same file,
/// and ignores our keys for the stores that are not streams.
#[derive(Debug, Clone, PartialEq)]
pub struct Manifest(Vec<String>);

impl Manifest {
    /// The `paths` start at the directory of the stores.
    pub fn new(mut paths: Vec<String>) -> Self {
        paths.sort();
        Self(paths)
    }

    pub fn parse(bytes: &[u8]) -> serde_json::Result<Self> {
        let document: Value = serde_json::from_slice(bytes)?;
        let mut paths = Vec::<String>::deserialize(&document["zarr_stores"])?;
        for kind in StoreKind::OF_A_RUN {
            paths.extend(document[format!("{kind}_store")].as_str().map(str::to_owned));
        }
        Ok(Self::new(paths))
    }

    pub fn paths(&self) -> &[String] {
        &self.0
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let of_kind = |kind| self.0.iter().filter(move |path| StoreName::parse(path).kind == kind);
        let streams = Vec::from_iter(of_kind(StoreKind::Stream));
        let mut document = json!({"panoseti_meta_version": "1.0", "zarr_stores": streams});
        for kind in StoreKind::OF_A_RUN {
            if let Some(path) = of_kind(kind).next() {
                document[format!("{kind}_store")] = json!(path);
            }
        }
        format!("{document:#}\n").into_bytes()
    }
}
