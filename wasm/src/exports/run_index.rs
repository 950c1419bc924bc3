//! The list of nights: from a host's index, or entry by entry from what has been read here.

use pano_core::Error;
use pano_core::recording::RunVerdict;
use pano_core::run_index::{INDEX_KEY, RunEntry, RunIndex};
use pano_core::store::RunName;
use tsify::Ts;
use wasm_bindgen::prelude::*;

use super::Reply;
use super::showers::Showers;
use super::transients::Transients;
use super::verdict::RunAssessment;
use crate::host::{ByteSource, Host};
use crate::js;

#[wasm_bindgen]
pub fn index_key() -> String {
    INDEX_KEY.to_owned()
}

#[wasm_bindgen]
pub fn manifest_key(run: String) -> String {
    RunName::Directory(run).manifest_key()
}

#[wasm_bindgen]
#[derive(Default)]
pub struct Nights(RunIndex);

#[wasm_bindgen]
impl Nights {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// From the index in a directory, if there is one.
    pub async fn read(source: ByteSource) -> Reply<Option<Nights>> {
        let host = Host::for_store(source);
        let read = RunIndex::read(&host).await.map_err(|error| match error {
            Error::Damaged { location, .. } => {
                let reason = "it is damaged; pano-native process makes it again".to_owned();
                Error::Unsupported { location, reason }
            }
            other => other,
        });
        Ok(host.deliver(read)?.map(Self))
    }

    pub fn without_stores(self) -> Self {
        Self(self.0.without_stores())
    }

    /// It uses up the `showers` and the `transients`.
    pub fn add(
        &mut self,
        run: &str,
        night: &RunAssessment,
        showers: Option<Showers>,
        transients: Option<Transients>,
    ) {
        let showers = showers.as_ref().map(|showers| &showers.0);
        let movies = transients.as_ref().map(|found| (found.0.movies(), found.0.candidates()));
        let movies = movies.as_ref().map(|(movies, candidates)| (&movies[..], *candidates));
        let verdict = RunVerdict::judge(&night.0, showers);
        self.0.add(RunEntry::new(run, &verdict, showers.map(|found| found.counts()), movies));
    }

    pub fn run_index(&self) -> Ts<RunIndex> {
        js::plain(self.0.clone())
    }
}
