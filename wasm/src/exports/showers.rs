//! A run's events.

use pano_core::Input;
use pano_core::recording::{self, ShowerColumns, ShowerPicture, ShowerSummary, SkyChart};
use tsify::Ts;
use wasm_bindgen::prelude::*;

use super::Reply;
use super::recording::Recording;
use super::verdict::RunAssessment;
use crate::host::{ByteSource, Host};
use crate::js;

/// The streams that showers or transients are found in, with their true indexes.
#[wasm_bindgen]
#[derive(Default)]
pub struct Inputs(pub(super) Vec<Input>);

#[wasm_bindgen]
impl Inputs {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    pub fn add(&mut self, recording: &Recording) {
        self.0.push(recording.0.current().input.clone());
    }
}

/// Each call takes the store and then the run's L0 stores as its sources, or else one source for
/// each of its inputs.
#[wasm_bindgen]
pub struct Showers(pub(super) recording::Showers);

#[wasm_bindgen]
impl Showers {
    pub async fn compute(
        sources: Vec<ByteSource>,
        inputs: Inputs,
        night: RunAssessment,
    ) -> Reply<Showers> {
        let hosts = hosts(sources, false)?;
        let showers =
            recording::Showers::compute(&hosts, inputs.0, night.0, &hosts[0].progress()).await;
        hosts[0].deliver(showers).map(Self)
    }

    pub fn summary(&self) -> Ts<ShowerSummary> {
        js::plain(self.0.summary())
    }

    pub async fn coincidence_seconds(&self, sources: Vec<ByteSource>) -> Reply<Vec<f64>> {
        let hosts = hosts(sources, self.is_stored())?;
        hosts[0].deliver(self.0.coincidence_seconds(&hosts).await)
    }

    pub async fn columns(
        &self,
        sources: Vec<ByteSource>,
        stream: usize,
    ) -> Reply<Ts<ShowerColumns>> {
        let hosts = hosts(sources, self.is_stored())?;
        let columns = hosts[0].deliver(self.0.columns(&hosts, stream).await)?;
        Ok(js::object! {
            ShowerColumns { seconds, nanoseconds, good, pixels, size, length, width, flooded, coincidence } = columns
        })
    }

    pub async fn pictures(
        &self,
        sources: Vec<ByteSource>,
        stream: usize,
        event: usize,
    ) -> Reply<Vec<Ts<ShowerPicture>>> {
        let hosts = hosts(sources, self.is_stored())?;
        let pictures = hosts[0].deliver(self.0.pictures(&hosts, stream, event).await)?;
        Ok(pictures.into_iter().map(js::plain).collect())
    }

    pub async fn coincidence_pictures(
        &self,
        sources: Vec<ByteSource>,
        number: u32,
    ) -> Reply<Vec<Ts<ShowerPicture>>> {
        let hosts = hosts(sources, self.is_stored())?;
        let pictures =
            hosts[0].deliver(self.0.coincidence_pictures(&hosts, number.into()).await)?;
        Ok(pictures.into_iter().map(js::plain).collect())
    }

    pub async fn sky_maps(&self, sources: Vec<ByteSource>) -> Reply<Vec<Ts<SkyChart>>> {
        let hosts = hosts(sources, self.is_stored())?;
        let maps = hosts[0].deliver(self.0.sky_maps(&hosts).await)?;
        Ok(maps.into_iter().map(js::plain).collect())
    }

    pub async fn crossing(
        &self,
        sources: Vec<ByteSource>,
        stream: usize,
        event: usize,
    ) -> Reply<Option<Ts<SkyChart>>> {
        let hosts = hosts(sources, self.is_stored())?;
        Ok(hosts[0].deliver(self.0.crossing(&hosts, stream, event).await)?.map(js::plain))
    }

    fn is_stored(&self) -> bool {
        matches!(self.0, recording::Showers::Stored(_))
    }
}

/// At least one.
pub(super) fn hosts(sources: Vec<ByteSource>, is_store: bool) -> Reply<Vec<Host>> {
    if sources.is_empty() {
        return Err(JsError::new("this needs a source").into());
    }
    Ok(sources.into_iter().map(if is_store { Host::for_store } else { Host::for_files }).collect())
}
