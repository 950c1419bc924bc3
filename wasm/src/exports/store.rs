//! A store of any kind, and what its path says of it.

use pano_core::recording::{self, Identity};
use pano_core::store::{Level, Schema, Settings, StoreName};
use pano_core::{AnyStore, Error, Product};
use tsify::Ts;
use wasm_bindgen::prelude::*;

use super::Reply;
use super::recording::Recording;
use super::showers::Showers;
use super::transients::Transients;
use super::verdict::RunHousekeeping;
use crate::host::{self, ByteSource, Host};
use crate::js;

#[wasm_bindgen]
pub struct Store {
    store: AnyStore,
    location: String,
}

#[wasm_bindgen]
impl Store {
    pub async fn open(source: ByteSource) -> Reply<Store> {
        let (location, host) = (source.locate(""), Host::for_store(source));
        Ok(Self { store: host.deliver(AnyStore::open(&host).await)?, location })
    }

    pub fn identity(&self, path: &str) -> Ts<Identity> {
        js::plain(Identity::from_store(path, Some(&self.store)))
    }

    pub fn recording(&self) -> Reply<Recording> {
        let AnyStore::Stream(store) = &self.store else { return Err(self.unexpected()) };
        Ok(Recording(recording::Recording::from_store(store.clone()).into()))
    }

    pub fn showers(&self) -> Reply<Showers> {
        let AnyStore::Events(store) = &self.store else { return Err(self.unexpected()) };
        Ok(Showers(recording::Showers::Stored(store.clone())))
    }

    pub fn transients(&self) -> Reply<Transients> {
        let AnyStore::Transients(store) = &self.store else { return Err(self.unexpected()) };
        Ok(Transients(recording::RunTransients::Stored(store.clone())))
    }

    pub fn housekeeping(&self) -> Reply<RunHousekeeping> {
        let AnyStore::Housekeeping(store) = &self.store else { return Err(self.unexpected()) };
        Ok(RunHousekeeping(store.overview.clone()))
    }

    fn unexpected(&self) -> JsValue {
        let reason = "this is another kind of store than was listed; open it by itself".to_owned();
        host::problem(&Error::Unsupported { location: self.location.clone(), reason })
    }
}

#[wasm_bindgen]
pub fn identity_by_name(path: &str) -> Ts<Identity> {
    js::plain(Identity::from_store(path, None))
}

#[wasm_bindgen]
pub fn is_store_name(name: &str) -> bool {
    StoreName::is_store(name)
}

/// The key of the first images in any store of ours. It tells an unfinished store from none.
#[wasm_bindgen]
pub fn first_shard_key() -> String {
    let product = Product::Img16;
    let schema = Schema { product, frames: 1, settings: Settings::new(Level::L0, product) };
    schema.columns()[0].1.key(0)
}
