//! The names of a run's stores, and the manifest that lists them.

use serde::{Deserialize, Serialize};

use super::{Layout, Level};
use crate::Product;

/// What a run's stores are named after.
#[derive(Debug, Clone, PartialEq)]
pub enum RunName {
    /// A run directory's name.
    Directory(String),
    /// A single file's name without `.pff`.
    File(String),
}

impl RunName {
    /// The run that a store belongs to, if its name says so.
    pub fn of_store(store: &str) -> Option<Self> {
        let (run, rest) = store.strip_suffix(".zarr")?.rsplit_once(".dp_")?;
        let (product, module) = rest.split_once(".module_")?;
        let product = product.split_once(".bpp_").map_or(product, |(product, _)| product);
        let module = module.strip_suffix("_L1").unwrap_or(module);
        (Product::from_name(product).is_some() && module.parse::<u32>().is_ok())
            .then(|| Self::Directory(run.to_owned()))
    }

    /// The name of a stream's store.
    pub fn store(&self, product: Product, module: u32, level: Level, layout: Layout) -> String {
        let end = if level == Level::L1 { "_L1.zarr" } else { ".zarr" };
        let bpp = product.data_type().size();
        match (self, layout) {
            (Self::File(stem), _) => format!("{stem}{end}"),
            (Self::Directory(run), Layout::Nested) => {
                format!("{run}.dp_{product}.module_{module}{end}")
            }
            (Self::Directory(run), Layout::Flat) => {
                format!("{run}.dp_{product}.bpp_{bpp}.module_{module}{end}")
            }
        }
    }

    /// Whether `store` is the name of one of this run's stores.
    pub fn owns(&self, store: &str) -> bool {
        match self {
            Self::Directory(_) => Self::of_store(store).as_ref() == Some(self),
            Self::File(stem) => matches!(store.strip_prefix(stem), Some(".zarr" | "_L1.zarr")),
        }
    }

    /// The name itself.
    #[doc(hidden)]
    pub fn text(&self) -> &str {
        let (Self::Directory(name) | Self::File(name)) = self;
        name
    }

    /// The path of its housekeeping store from the directory of the stores.
    #[doc(hidden)]
    pub fn housekeeping_store(&self) -> String {
        format!("{}.panoseti-meta/{}", self.text(), crate::housekeeping::store::NAME)
    }

    /// The manifest's key in the directory of the stores.
    pub fn manifest_key(&self) -> String {
        format!("{}.panoseti-meta/manifest.json", self.text())
    }
}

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
        zarr_stores.sort();
        Self { panoseti_meta_version: "1.0".to_owned(), zarr_stores }
    }

    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", serde_json::json!(self)).into_bytes()
    }
}

/// A manifest, with the run's stores that are not streams. pypff's reader ignores those keys.
#[doc(hidden)]
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct RunManifest {
    #[serde(flatten)]
    pub streams: Manifest,
    /// Beside the streams' stores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events_store: Option<String>,
    /// By its path from there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub housekeeping_store: Option<String>,
}

impl RunManifest {
    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", serde_json::json!(self)).into_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_is_named_after_its_run_which_then_owns_it() {
        let run = RunName::Directory("a.dp_b.pffd".to_owned());
        let file = RunName::File("one".to_owned());
        for (run, level, layout, name) in [
            (&run, Level::L0, Layout::Nested, "a.dp_b.pffd.dp_ph256.module_3.zarr"),
            (&run, Level::L1, Layout::Nested, "a.dp_b.pffd.dp_ph256.module_3_L1.zarr"),
            (&run, Level::L0, Layout::Flat, "a.dp_b.pffd.dp_ph256.bpp_2.module_3.zarr"),
            (&file, Level::L1, Layout::Nested, "one_L1.zarr"),
        ] {
            assert_eq!(run.store(Product::Ph256, 3, level, layout), name);
            assert!(run.owns(name) && !run.owns(&format!("other{name}")));
        }
    }
}
