//! What the viewer knows of a stream or a store before it shows it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::io::Source;
use crate::store::{Layout, Level, RunName, StoreKind, StoreName};
use crate::stream::{Listing, StreamFiles};
use crate::{AnyStore, Error, Product, Result, StreamId, run_configs};

#[derive(Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct Identity {
    pub(super) kind: StoreKind,
    /// Empty if nothing tells.
    pub(super) run: String,
    /// What a stream's PFF, L0 and L1 all go by.
    pub(super) stream: String,
    /// What tells those three apart.
    label: String,
    pub(super) level: Level,
    /// Unknown for a store that cannot be opened and has no telling name.
    pub(super) holds: Option<StreamId>,
    /// For PFF, what `convert` would call its L0 and L1.
    pub(super) store_names: Option<[String; 2]>,
    /// For a store that is named as an L1, the name of its L0.
    l0_name: Option<String>,
}

impl Identity {
    /// Anyone can rename a store, so its path tells only its run, unless it cannot be opened.
    pub fn from_store(path: &str, store: Option<&AnyStore>) -> Self {
        let name = StoreName::parse(path);
        let (product, module, level) = match (store, name.stream) {
            (Some(AnyStore::Stream(store)), _) => (Some(store.product), store.module, store.level),
            (None, Some(named)) => (Some(named.product), Some(named.module), named.level),
            _ => (None, None, Level::L0),
        };
        let held = product.map(|product| stream_label(product, module));
        let l0_stem = name.stem.strip_suffix("_L1");
        // Stores that people have named may be of any night, so they keep those names.
        let (stream, label) = match held.filter(|_| name.run.is_some()) {
            Some(held) => (held.clone(), format!("{held}, {level}")),
            None => {
                let file_name = path.rsplit('/').next().unwrap_or(path);
                (l0_stem.unwrap_or(&name.stem).to_owned(), file_name.to_owned())
            }
        };
        let stated_run = match store {
            Some(AnyStore::Events(store)) => Some(store.summary.run.clone()),
            Some(AnyStore::Transients(store)) => Some(store.summary.run.clone()),
            _ => None,
        };
        Self {
            kind: store.map_or(name.kind, AnyStore::kind),
            run: name.run.or(stated_run).unwrap_or_default(),
            stream,
            label,
            level,
            holds: product.map(|product| StreamId { product, module }),
            store_names: None,
            l0_name: l0_stem.map(|stem| format!("{stem}.zarr")),
        }
    }

    pub(super) fn is_movie(&self) -> Option<bool> {
        self.holds.map(|stream| stream.product.is_movie())
    }

    fn from_pff(run: &RunName, &StreamFiles { product, module, .. }: &StreamFiles) -> Self {
        let label = stream_label(product, Some(module));
        let store_name = |level| run.store(product, module, level, Layout::Nested);
        Self {
            kind: StoreKind::Stream,
            run: run.text().to_owned(),
            stream: label.clone(),
            level: Level::L0,
            holds: Some(StreamId { product, module: Some(module) }),
            store_names: Some([Level::L0, Level::L1].map(store_name)),
            l0_name: None,
            label,
        }
    }
}

pub(super) fn stream_label(product: Product, module: Option<u32>) -> String {
    module.map_or(product.to_string(), |module| format!("{product}, module {module}"))
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct RunListing {
    streams: Vec<Identity>,
    /// The names of its housekeeping files.
    housekeeping: Vec<String>,
    #[cfg_attr(feature = "typescript", tsify(type = "object"))]
    run_configs: Map<String, Value>,
    /// What is wrong with the rest.
    warnings: Vec<String>,
}

impl RunListing {
    /// `source` reads the run's `files`, of which `listing` was made.
    pub async fn read(
        source: &impl Source,
        (name, files, listing): (&RunName, &[(String, u64)], &Listing),
        warnings: Vec<String>,
    ) -> Result<Self> {
        let (run_configs, config_warnings) = run_configs::read(source, files).await?;
        let unusable = listing.unusable.iter().map(Error::to_string).collect();
        Ok(Self {
            streams: listing
                .streams
                .iter()
                .map(|stream| Identity::from_pff(name, stream))
                .collect(),
            housekeeping: listing.housekeeping.iter().map(|(name, _)| name.clone()).collect(),
            run_configs,
            warnings: [unusable, warnings, config_warnings].concat(),
        })
    }
}
