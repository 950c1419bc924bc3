//! The list of a run's stores.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{StoreKind, StoreName};
use crate::sort::Arrange;

/// A run's finished stores, for readers that cannot list a directory. pypff writes the same.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The version of pypff's manifest that this follows.
    #[serde(default)]
    pub panoseti_meta_version: String,
    /// The stores' names, sorted. They lie beside the manifest's directory.
    pub zarr_stores: Vec<String>,
}

impl Manifest {
    /// The manifest of these stores.
    pub fn new(mut zarr_stores: Vec<String>) -> Self {
        zarr_stores.arrange();
        Self { panoseti_meta_version: "1.0".to_owned(), zarr_stores }
    }

    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", serde_json::json!(self)).into_bytes()
    }
}

/// A manifest, with the run's stores that are not streams. pypff's reader ignores those keys.
#[derive(Debug, Clone, PartialEq)]
pub struct RunManifest(Vec<String>);

impl RunManifest {
    /// Of the stores at `paths`, which start at the directory of the stores.
    pub fn new(mut paths: Vec<String>) -> Self {
        paths.arrange();
        Self(paths)
    }

    /// Reads the stored form.
    pub fn parse(bytes: &[u8]) -> serde_json::Result<Self> {
        let document: Value = serde_json::from_slice(bytes)?;
        let mut paths = Manifest::deserialize(&document)?.zarr_stores;
        for kind in StoreKind::OF_A_RUN {
            paths.extend(document[format!("{kind}_store")].as_str().map(str::to_owned));
        }
        Ok(Self::new(paths))
    }

    /// Every store that it lists.
    pub fn paths(&self) -> &[String] {
        &self.0
    }

    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        let of_kind = |kind| self.0.iter().filter(move |path| StoreName::of(path).kind == kind);
        let mut document = json!(Manifest::new(of_kind(StoreKind::Stream).cloned().collect()));
        for kind in StoreKind::OF_A_RUN {
            if let Some(path) = of_kind(kind).next() {
                document[format!("{kind}_store")] = json!(path);
            }
        }
        format!("{document:#}\n").into_bytes()
    }
}
