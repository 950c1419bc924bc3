//! An open stream or store. Each call brings its own source, through which it can be cancelled.

use js_sys::{Array, BigInt64Array, Float32Array, Float64Array, Uint8Array};
use pano_core::pff::{FIELDS, Header};
use pano_core::recording::{self, Block, Criterion, EventSearch, Map};
use pano_core::store::{Layout, Level, RunName};
use pano_core::stream::Listing;
use pano_core::time;
use serde_json::json;
use wasm_bindgen::prelude::*;

use super::{Reply, sized};
use crate::host::{self, ByteSource, Host};
use crate::js;

/// Where `calibrated` is true, values are the L1 that `computeBaseline` has prepared.
#[wasm_bindgen]
pub struct Recording(pub(super) recording::Recording);

#[wasm_bindgen]
impl Recording {
    /// Opens the stream at this position in `listRun`'s answer for the same files.
    #[wasm_bindgen(js_name = openStream)]
    pub async fn open_stream(
        source: ByteSource,
        names: Vec<String>,
        sizes: Vec<f64>,
        position: usize,
    ) -> Reply<Recording> {
        let (host, listing) = (Host::of_files(source), Listing::of(&sized(names, &sizes)));
        let listed = listing.streams.get(position).ok_or(JsError::new("no such stream"))?;
        host.deliver(recording::Recording::of_stream(&host, listed).await).map(Self)
    }

    #[wasm_bindgen(js_name = openStore)]
    pub async fn open_store(source: ByteSource) -> Reply<Recording> {
        let host = Host::of_store(source);
        host.deliver(recording::Recording::of_store(&host).await).map(Self)
    }

    /// The same stream with one file's true index.
    pub async fn rescanned(&self, source: ByteSource, file: usize) -> Reply<Recording> {
        let host = self.host(source);
        host.deliver(self.0.rescanned(&host, file).await).map(Self)
    }

    pub fn summary(&self) -> JsValue {
        js::plain(&json!(self.0.summary()))
    }

    /// What `convert` calls this stream's L0 and L1, given its directory or its single file's stem.
    #[wasm_bindgen(js_name = storeNames)]
    pub fn store_names(&self, run: String, is_file: bool, module: u32) -> Vec<String> {
        let run = if is_file { RunName::File(run) } else { RunName::Directory(run) };
        let name = |level| run.store(self.0.product, module, level, Layout::Nested);
        vec![name(Level::L0), name(Level::L1)]
    }

    #[wasm_bindgen(js_name = timeSpan)]
    pub async fn time_span(&self, source: ByteSource) -> Reply {
        let host = self.host(source);
        let span = self.deliver(&host, self.0.time_span(&host).await)?;
        Ok(js::plain(&json!(span.map(|(first, last)| [time::iso(first), time::iso(last)]))))
    }

    pub async fn block(
        &self,
        source: ByteSource,
        start: f64,
        end: f64,
        calibrated: bool,
        with_headers: bool,
    ) -> Reply {
        let host = self.host(source);
        let block = self.0.block(&host, start as u64..end as u64, calibrated, with_headers).await;
        let block: Block = self.deliver(&host, block)?;
        let times: Vec<_> = block.times.iter().map(|time| time.unix_ns).collect();
        let sources: Vec<_> = block.times.iter().map(|time| time.source as u8).collect();
        let headers = block.headers.as_deref();
        Ok(js::object([
            ("start", start.into()),
            ("end", end.into()),
            ("values", Float32Array::from(&block.values[..]).into()),
            ("unixNs", BigInt64Array::from(&times[..]).into()),
            ("timeSources", Uint8Array::from(&sources[..]).into()),
            ("typicalStep", block.typical_step().into()),
            ("quabos", block.quabos.as_deref().map(Uint8Array::from).into()),
            ("headers", headers.map(header_fields).into()),
            ("missing", block.missing.as_deref().map(Uint8Array::from).into()),
            ("unthresholded", block.unthresholded.as_deref().map(Float32Array::from).into()),
        ]))
    }

    #[wasm_bindgen(js_name = computeBaseline)]
    pub async fn compute_baseline(&self, source: ByteSource) -> Reply<()> {
        let host = self.host(source);
        self.deliver(&host, self.0.compute_baseline(&host, &host.progress()).await)
    }

    pub async fn maps(&self, source: ByteSource) -> Reply<Array> {
        let host = self.host(source);
        let map = |Map { name, side, values, .. }: &Map| {
            let values = Float32Array::from(&values[..]).into();
            js::object([("name", (*name).into()), ("side", (*side).into()), ("values", values)])
        };
        Ok(self.deliver(&host, self.0.maps(&host).await)?.iter().map(map).collect())
    }

    /// Each pixel's mean over some frames, and how often it is the brightest.
    #[wasm_bindgen(js_name = rangeMaps)]
    pub async fn range_maps(
        &self,
        source: ByteSource,
        start: f64,
        end: f64,
        calibrated: bool,
    ) -> Reply {
        let (host, frames) = (self.host(source), start as u64..end as u64);
        let maps = self.0.range_maps(&host, frames, calibrated, &host.progress()).await;
        let maps = self.deliver(&host, maps)?;
        Ok(js::object([
            ("frames", js::plain(&json!(maps.frames))),
            ("mean", Float64Array::from(&maps.mean[..]).into()),
            ("brightest", Float64Array::from(&maps.brightest[..]).into()),
        ]))
    }

    /// Makes the full pass, or goes on with one that was cancelled.
    #[wasm_bindgen(js_name = fullPass)]
    pub async fn full_pass(&self, source: ByteSource, calibrated: bool) -> Reply<()> {
        let host = self.host(source);
        self.deliver(&host, self.0.full_pass(&host, calibrated, &host.progress()).await)
    }

    /// Reads whatever its findings still need.
    pub async fn assess(&self, source: ByteSource) -> Reply<()> {
        let host = self.host(source);
        self.deliver(&host, self.0.assess(&host, &host.progress()).await)
    }

    pub async fn lane(&self, source: ByteSource) -> Reply {
        let host = self.host(source);
        Ok(js::plain(&json!(self.deliver(&host, self.0.lane(&host).await)?)))
    }

    /// The light curve over some frames, as fine as one small read allows.
    pub async fn curve(&self, source: ByteSource, start: f64, end: f64, calibrated: bool) -> Reply {
        let host = self.host(source);
        let curve =
            self.deliver(&host, self.0.curve(&host, start as u64..end as u64, calibrated).await)?;
        Ok(js::object([
            ("start", (curve.first_frame as f64).into()),
            ("binFrames", (curve.bin_frames as f64).into()),
            ("bins", Float64Array::from(curve.bins.as_flattened()).into()),
            ("sumThreshold", curve.threshold(Criterion::Sum).into()),
            ("maxThreshold", curve.threshold(Criterion::Max).into()),
        ]))
    }

    /// The peak of the nearest event over `threshold` after, or before, the one at `from`.
    #[wasm_bindgen(js_name = findEvent)]
    pub async fn find_event(
        &self,
        source: ByteSource,
        from: f64,
        forward: bool,
        by_sum: bool,
        threshold: f64,
        calibrated: bool,
    ) -> Reply<Option<f64>> {
        let host = self.host(source);
        let search = EventSearch::new(criterion(by_sum), threshold, forward, calibrated);
        let frame = self.deliver(&host, self.0.find_event(&host, from as u64, search).await)?;
        Ok(frame.map(|frame| frame as f64))
    }

    /// The brightest of some frames.
    #[wasm_bindgen(js_name = findPeak)]
    pub async fn find_peak(
        &self,
        source: ByteSource,
        start: f64,
        end: f64,
        by_sum: bool,
        calibrated: bool,
    ) -> Reply<Option<f64>> {
        let (host, frames) = (self.host(source), start as u64..end as u64);
        let peak = self.0.find_peak(&host, frames, criterion(by_sum), calibrated).await;
        Ok(self.deliver(&host, peak)?.map(|frame| frame as f64))
    }

    /// The frame that is nearest to a time, with its own time.
    #[wasm_bindgen(js_name = nearestFrame)]
    pub async fn nearest_frame(&self, source: ByteSource, unix_ns: i64) -> Reply {
        let host = self.host(source);
        let nearest = self.deliver(&host, self.0.nearest_frame(&host, unix_ns).await)?;
        let moment = |(frame, unix_ns): (u64, i64)| {
            js::object([("frame", (frame as f64).into()), ("unixNs", unix_ns.into())])
        };
        Ok(nearest.map(moment).into())
    }

    /// The first frame at or after a time.
    #[wasm_bindgen(js_name = findTime)]
    pub async fn find_time(&self, source: ByteSource, unix_ns: i64) -> Reply<Option<f64>> {
        let host = self.host(source);
        Ok(self.deliver(&host, self.0.find_time(&host, unix_ns).await)?.map(|frame| frame as f64))
    }

    /// A failure that a scan can cure is the `Problem` "mismatch".
    fn deliver<T>(&self, host: &Host, result: pano_core::Result<T>) -> Reply<T> {
        match result {
            Err(error) if self.0.asks_for_scan(&error) => Err(host::problem("mismatch", &error)),
            other => host.deliver(other),
        }
    }

    fn host(&self, source: ByteSource) -> Host {
        if self.0.store().is_some() { Host::of_store(source) } else { Host::of_files(source) }
    }
}

/// By frame, quabo and field. No field has over ten digits, so float64 holds them.
fn header_fields(headers: &[Header]) -> Float64Array {
    let packets = headers.iter().flat_map(|header| &header.packets);
    let fields = packets.flat_map(|packet| (0..FIELDS.len()).map(|k| packet.value(k) as f64));
    Float64Array::from(&fields.collect::<Vec<_>>()[..])
}

fn criterion(by_sum: bool) -> Criterion {
    if by_sum { Criterion::Sum } else { Criterion::Max }
}
