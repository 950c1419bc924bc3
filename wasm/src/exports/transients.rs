//! A run's transients.

use pano_core::recording::{RunTransients, TransientTable};
use tsify::Ts;
use wasm_bindgen::prelude::*;

use super::Reply;
use super::showers::{Inputs, hosts};
use super::verdict::RunAssessment;
use crate::host::{ByteSource, Host};
use crate::js;

/// The source of a call is the store. Those that were found here read nothing from it.
#[wasm_bindgen]
pub struct Transients(pub(super) RunTransients);

#[wasm_bindgen]
impl Transients {
    /// There is a source for each of the `inputs`.
    pub async fn find(
        sources: Vec<ByteSource>,
        inputs: Inputs,
        night: RunAssessment,
    ) -> Reply<Transients> {
        let hosts = hosts(sources, false)?;
        let found = RunTransients::find(&hosts, inputs.0, night.0, &hosts[0].progress()).await;
        hosts[0].deliver(found).map(Self)
    }

    pub async fn table(&self, source: ByteSource) -> Reply<Ts<TransientTable>> {
        let host = Host::for_store(source);
        host.deliver(self.0.table(&host).await).map(js::plain)
    }

    pub async fn light_curve(&self, source: ByteSource, row: usize) -> Reply<Vec<f64>> {
        let host = Host::for_store(source);
        host.deliver(self.0.light_curve(&host, row).await)
    }
}
