//! A zip's files, read in place.

use pano_core::zip::{self, Archive, Inflated};
use wasm_bindgen::prelude::*;

use super::Reply;
use crate::host::{ByteSource, Host};

#[wasm_bindgen]
pub fn is_zip_name(name: &str) -> bool {
    zip::is_zip_name(name)
}

#[wasm_bindgen]
pub struct Zip {
    archive: Archive,
    inflated: Inflated,
}

#[wasm_bindgen]
impl Zip {
    /// Reads the list of the zip `key`, which has `size` bytes.
    pub async fn open(source: ByteSource, key: String, size: f64) -> Reply<Zip> {
        let host = Host::for_store(source);
        let archive = host.deliver(Archive::open(&host, &key, size as u64).await)?;
        Ok(Self { archive, inflated: Inflated::default() })
    }

    /// The folders that are stores; the empty path if the zip is one.
    pub fn stores(&self) -> Vec<String> {
        self.archive.stores().into_iter().map(str::to_owned).collect()
    }

    /// The folder of the zip from which its files are named.
    pub fn root(&self) -> String {
        self.archive.root().to_owned()
    }

    pub fn size(&self, name: &str) -> Option<f64> {
        self.archive.size(name).map(|size| size as f64)
    }

    pub async fn read(
        &self,
        source: ByteSource,
        name: String,
        start: f64,
        end: f64,
    ) -> Reply<Vec<u8>> {
        let (host, mut bytes) = (Host::for_store(source), Vec::new());
        let read =
            self.archive.read(&host, &self.inflated, &name, start as u64..end as u64, &mut bytes);
        host.deliver(read.await)?;
        Ok(bytes)
    }
}
