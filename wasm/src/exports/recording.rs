//! An open stream or store. Each call brings its own source, through which it can be cancelled.

use std::ops::Range;

use pano_core::recording::{
    self, Block, BrightSearch, Criterion, Curve, Lane, Means, Moment, PixelMap, RangeMaps, Running,
    Summary,
};
use serde::{Deserialize, Serialize};
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use super::Reply;
use crate::host::{self, ByteSource, Host};
use crate::js;

/// Frames from `start` up to, but not including, `end`.
#[derive(Deserialize, Tsify)]
pub struct Span {
    start: u64,
    end: u64,
}

#[derive(Serialize, Tsify)]
pub struct TimeSpan(String, String);

fn range(span: Ts<Span>) -> Reply<Range<u64>> {
    js::read(span).map(|Span { start, end }| start..end)
}

/// Where `calibrated` is true, values are the L1 that `compute_baseline` has prepared.
#[wasm_bindgen]
pub struct Recording(pub(super) recording::Recording);

#[wasm_bindgen]
impl Recording {
    pub async fn rescanned(&self, source: ByteSource, file: usize) -> Reply<Recording> {
        let host = self.host(source);
        host.deliver(self.0.rescanned(&host, file).await).map(Self)
    }

    pub fn summary(&self) -> Ts<Summary> {
        js::plain(self.0.summary())
    }

    pub async fn time_span(&self, source: ByteSource) -> Reply<Option<Ts<TimeSpan>>> {
        let host = self.host(source);
        let span = self.deliver(&host, self.0.time_span(&host).await)?;
        Ok(span
            .map(|span| span.iso())
            .map(|(earliest, latest)| js::plain(TimeSpan(earliest, latest))))
    }

    pub async fn block(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        calibrated: bool,
        with_headers: bool,
    ) -> Reply<Ts<Block>> {
        let (host, frames) = (self.host(source), range(span)?);
        let block =
            self.deliver(&host, self.0.block(&host, frames, calibrated, with_headers).await)?;
        Ok(js::object! {
            Block { start as f64, end as f64, values, unthresholded, missing, unix_ns,
                    time_sources, typical_step, quabos, headers } = block
        })
    }

    pub async fn compute_baseline(&self, source: ByteSource) -> Reply<()> {
        let host = self.host(source);
        self.deliver(&host, self.0.compute_baseline(&host, &host.progress()).await)
    }

    pub async fn maps(&self, source: ByteSource) -> Reply<Vec<Ts<PixelMap>>> {
        let host = self.host(source);
        let maps = self.deliver(&host, self.0.maps(&host).await)?;
        Ok(maps.into_iter().map(|map| js::object!(PixelMap { name, side, values } = map)).collect())
    }

    pub async fn range_maps(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        calibrated: bool,
    ) -> Reply<Ts<RangeMaps>> {
        let host = self.host(source);
        let maps = self.0.range_maps(&host, range(span)?, calibrated, &host.progress()).await;
        Ok(js::object!(RangeMaps { frames, mean, brightest } = self.deliver(&host, maps)?))
    }

    pub async fn means(
        &self,
        source: ByteSource,
        frame: f64,
        running: Ts<Running>,
    ) -> Reply<Ts<Means>> {
        let host = self.host(source);
        let means =
            self.deliver(&host, self.0.means(&host, frame as u64, js::read(running)?).await)?;
        Ok(js::object! {
            Means { start as f64, end as f64, step as f64, frames as f64, is_stored, values, seconds } = means
        })
    }

    pub async fn bad_pixels(&self, source: ByteSource, may_read: bool) -> Reply<Vec<u16>> {
        let host = self.host(source);
        self.deliver(&host, self.0.bad_pixels(&host, may_read).await)
    }

    /// The light curve and the searches leave these pixels out, as soon as they can.
    pub fn set_mask(&self, pixels: Vec<u16>) {
        self.0.set_mask(&pixels);
    }

    /// Makes the full pass, or goes on with one that was cancelled.
    pub async fn full_pass(
        &self,
        source: ByteSource,
        calibrated: bool,
        is_masked: bool,
    ) -> Reply<()> {
        let (host, masked) = (self.host(source), self.0.masked().filter(|_| is_masked));
        let recording = masked.as_deref().unwrap_or(&self.0);
        self.deliver(&host, recording.full_pass(&host, calibrated, &host.progress()).await)
    }

    pub async fn assess(&self, source: ByteSource) -> Reply<()> {
        let host = self.host(source);
        self.deliver(&host, self.0.assess(&host, &host.progress()).await)
    }

    pub async fn lane(&self, source: ByteSource) -> Reply<Ts<Lane>> {
        let host = self.host(source);
        self.deliver(&host, self.0.lane(&host).await).map(js::plain)
    }

    pub async fn curve(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        calibrated: bool,
    ) -> Reply<Ts<Curve>> {
        let host = self.host(source);
        let masked = self.0.masked_curve(calibrated);
        let curve =
            masked.as_deref().unwrap_or(&self.0).curve(&host, range(span)?, calibrated).await;
        let curve = self.deliver(&host, curve)?;
        Ok(js::object! {
            Curve { first_frame as f64, bin_frames as f64, bins, sum_threshold, max_threshold } = curve
        })
    }

    pub async fn find_bright(
        &self,
        source: ByteSource,
        from: f64,
        search: Ts<BrightSearch>,
    ) -> Reply<Option<f64>> {
        let host = self.host(source);
        let search = js::read(search)?;
        let masked = self.0.masked_curve(search.calibrated);
        let frame =
            masked.as_deref().unwrap_or(&self.0).find_bright(&host, from as u64, search).await;
        Ok(self.deliver(&host, frame)?.map(|frame| frame as f64))
    }

    pub async fn find_peak(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        criterion: Ts<Criterion>,
        calibrated: bool,
    ) -> Reply<Option<f64>> {
        let host = self.host(source);
        let masked = self.0.masked_curve(calibrated);
        let peak = masked
            .as_deref()
            .unwrap_or(&self.0)
            .find_peak(&host, range(span)?, js::read(criterion)?, calibrated)
            .await;
        Ok(self.deliver(&host, peak)?.map(|frame| frame as f64))
    }

    pub async fn nearest_frame(
        &self,
        source: ByteSource,
        unix_ns: i64,
    ) -> Reply<Option<Ts<Moment>>> {
        let host = self.host(source);
        let nearest = self.deliver(&host, self.0.nearest_frame(&host, unix_ns).await)?;
        Ok(nearest.map(|nearest| js::object!(Moment { frame as f64, unix_ns } = nearest)))
    }

    pub async fn typed_time(&self, source: ByteSource, text: String) -> Reply<Option<i64>> {
        let host = self.host(source);
        self.deliver(&host, self.0.typed_time(&host, &text).await)
    }

    pub async fn find_time(&self, source: ByteSource, unix_ns: i64) -> Reply<Option<f64>> {
        let host = self.host(source);
        Ok(self.deliver(&host, self.0.find_time(&host, unix_ns).await)?.map(|frame| frame as f64))
    }

    /// A failure that a scan can cure is the `Problem` "mismatch".
    fn deliver<T>(&self, host: &Host, result: pano_core::Result<T>) -> Reply<T> {
        match result {
            Err(error) if self.0.asks_for_scan(&error) => Err(host::problem_of("mismatch", &error)),
            other => host.deliver(other),
        }
    }

    fn host(&self, source: ByteSource) -> Host {
        if self.0.input.store().is_some() {
            Host::for_store(source)
        } else {
            Host::for_files(source)
        }
    }
}
