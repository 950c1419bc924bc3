//! All that has been read of one run, and the verdict on it.

use pano_core::StreamId;
use pano_core::housekeeping::store::Overview;
use pano_core::recording::{HousekeepingOverview, RunVerdict};
use pano_core::store::{RunName, Store};
use pano_core::verdict::{self, ExpectedStreams};
use tsify::Ts;
use wasm_bindgen::prelude::*;

use super::Reply;
use super::recording::Recording;
use super::showers::Showers;
use crate::host::{ByteSource, Host};
use crate::js;

/// A run's housekeeping, from its store or its files.
#[wasm_bindgen]
pub struct RunHousekeeping(pub(super) Overview);

#[wasm_bindgen]
impl RunHousekeeping {
    pub fn overview(&self) -> Ts<HousekeepingOverview> {
        js::plain(HousekeepingOverview::from(&self.0))
    }
}

#[wasm_bindgen]
#[derive(Default)]
pub struct RunAssessment(pub(super) verdict::RunAssessment);

#[wasm_bindgen]
impl RunAssessment {
    /// From the record in a directory of stores, if there is one.
    pub async fn from_record(source: ByteSource, run: String) -> Reply<Option<RunAssessment>> {
        let host = Host::for_store(source);
        let expected_streams =
            host.deliver(ExpectedStreams::read(&host, &RunName::Directory(run)).await)?;
        Ok(expected_streams.map(verdict::RunAssessment::new).map(Self))
    }

    /// Begins with what the configs of a stream's store tell.
    pub fn from_configs(recording: &Recording) -> RunAssessment {
        let configs = recording.0.current().input.store().map(Store::shareable_run_configs);
        let expected =
            ExpectedStreams::from_configs(&configs.unwrap_or_default(), Default::default());
        Self(verdict::RunAssessment::new(expected))
    }

    /// Begins with nothing.
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    pub fn copy(&self) -> RunAssessment {
        Self(self.0.clone())
    }

    pub async fn add_stream(&mut self, source: ByteSource, recording: &Recording) -> Reply<()> {
        let host = Host::for_store(source);
        host.deliver(recording.0.current().add_to(&mut self.0, &host).await)
    }

    /// One that failed. It `is_empty` if its files hold no frames, and otherwise was not read.
    pub fn add_failed_stream(&mut self, stream: Ts<StreamId>, is_empty: bool) -> Reply<()> {
        match js::read(stream)? {
            StreamId { product, module: Some(module) } if is_empty => {
                self.0.add_empty_stream(product, module);
            }
            StreamId { product, module } => self.0.add_unread_stream(product, module),
        }
        Ok(())
    }

    pub fn add_housekeeping(&mut self, housekeeping: &RunHousekeeping) {
        self.0.add_housekeeping(&housekeeping.0);
    }

    pub fn add_unread(&mut self, what: &str) {
        self.0.add_unread(what);
    }

    pub fn judge(&self) -> Ts<RunVerdict> {
        js::plain(RunVerdict::new(&self.0, None))
    }

    pub fn judge_with(&self, showers: &Showers) -> Ts<RunVerdict> {
        js::plain(RunVerdict::new(&self.0, Some(&showers.0)))
    }
}
