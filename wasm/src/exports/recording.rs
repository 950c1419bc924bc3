//! An open stream or store. Each call brings its own source, through which it can be cancelled.

use std::ops::Range;
use std::rc::Rc;

use pano_core::recording::{
    self, Block, BrightSearch, Criterion, Curve, Lane, Means, Moment, OpenRecording, PixelMap,
    RangeMaps, Running, Summary,
};
use pano_core::time::iso;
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
pub struct Recording(pub(super) OpenRecording);

#[wasm_bindgen]
impl Recording {
    pub async fn scan(&self, source: ByteSource, file: usize) -> Reply<()> {
        self.ask(source, async |_, host| self.0.scan(host, file).await).await
    }

    pub async fn assess(&self, source: ByteSource) -> Reply<()> {
        self.ask(source, async |_, host| self.0.assess(host, &host.progress()).await).await
    }

    pub fn summary(&self) -> Ts<Summary> {
        js::plain(self.0.current().summary())
    }

    pub async fn time_span(&self, source: ByteSource) -> Reply<Option<Ts<TimeSpan>>> {
        let span = self.ask(source, async |now, host| now.time_span(host).await).await?;
        Ok(span.map(|span| js::plain(TimeSpan(iso(span.start), iso(span.end)))))
    }

    pub async fn block(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        calibrated: bool,
        with_headers: bool,
    ) -> Reply<Ts<Block>> {
        let frames = range(span)?;
        let block = self
            .ask(source, async |now, host| now.block(host, frames, calibrated, with_headers).await);
        Ok(js::object! {
            Block { start as f64, end as f64, values, unthresholded, missing, unix_ns,
                    time_sources, typical_step, quabos, headers } = block.await?
        })
    }

    pub async fn compute_baseline(&self, source: ByteSource) -> Reply<()> {
        self.ask(source, async |now, host| now.compute_baseline(host, &host.progress()).await).await
    }

    pub async fn maps(&self, source: ByteSource) -> Reply<Vec<Ts<PixelMap>>> {
        let maps = self.ask(source, async |now, host| now.maps(host).await).await?;
        Ok(maps.into_iter().map(|map| js::object!(PixelMap { name, side, values } = map)).collect())
    }

    pub async fn range_maps(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        calibrated: bool,
        masked: Vec<u16>,
    ) -> Reply<Ts<RangeMaps>> {
        let frames = range(span)?;
        let maps = self.ask(source, async |now, host| {
            now.range_maps(host, frames, calibrated, &masked, &host.progress()).await
        });
        Ok(js::object!(RangeMaps { frames, mean, brightest } = maps.await?))
    }

    pub async fn means(
        &self,
        source: ByteSource,
        frame: f64,
        running: Ts<Running>,
    ) -> Reply<Ts<Means>> {
        let running = js::read(running)?;
        let means =
            self.ask(source, async |now, host| now.means(host, frame as u64, running).await);
        Ok(js::object! {
            Means { start as f64, end as f64, step as f64, frames as f64, is_stored, values, seconds } = means.await?
        })
    }

    pub async fn bad_pixels(&self, source: ByteSource, may_read: bool) -> Reply<Vec<u16>> {
        self.ask(source, async |now, host| now.bad_pixels(host, may_read).await).await
    }

    /// The light curve and the searches leave these pixels out, as soon as they can.
    pub fn set_mask(&self, pixels: Vec<u16>) {
        self.0.current().set_mask(&pixels);
    }

    /// Makes the full pass, or goes on with one that was cancelled.
    pub async fn full_pass(
        &self,
        source: ByteSource,
        calibrated: bool,
        is_masked: bool,
    ) -> Reply<()> {
        let pass = self.ask(source, async |now, host| {
            let recording = now.masked().filter(|_| is_masked).unwrap_or(now);
            recording.full_pass(host, calibrated, &host.progress()).await
        });
        pass.await
    }

    pub async fn lane(&self, source: ByteSource) -> Reply<Ts<Lane>> {
        self.ask(source, async |now, host| now.lane(host).await).await.map(js::plain)
    }

    pub async fn curve(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        calibrated: bool,
    ) -> Reply<Ts<Curve>> {
        let frames = range(span)?;
        let curve = self.ask(source, async |now, host| {
            now.for_curve(calibrated).curve(host, frames, calibrated).await
        });
        Ok(js::object! {
            Curve { first_frame as f64, bin_frames as f64, bins, sum_threshold, max_threshold } = curve.await?
        })
    }

    pub async fn find_bright(
        &self,
        source: ByteSource,
        from: f64,
        search: Ts<BrightSearch>,
    ) -> Reply<Option<f64>> {
        let search = js::read(search)?;
        let frame = self.ask(source, async |now, host| {
            now.for_curve(search.calibrated).find_bright(host, from as u64, search).await
        });
        Ok(frame.await?.map(|frame| frame as f64))
    }

    pub async fn find_peak(
        &self,
        source: ByteSource,
        span: Ts<Span>,
        criterion: Ts<Criterion>,
        calibrated: bool,
    ) -> Reply<Option<f64>> {
        let (frames, criterion) = (range(span)?, js::read(criterion)?);
        let peak = self.ask(source, async |now, host| {
            now.for_curve(calibrated).find_peak(host, frames, criterion, calibrated).await
        });
        Ok(peak.await?.map(|frame| frame as f64))
    }

    pub async fn nearest_frame(
        &self,
        source: ByteSource,
        unix_ns: i64,
    ) -> Reply<Option<Ts<Moment>>> {
        let nearest = self.ask(source, async |now, host| now.nearest_frame(host, unix_ns).await);
        Ok(nearest.await?.map(|nearest| js::object!(Moment { frame as f64, unix_ns } = nearest)))
    }

    pub async fn typed_time(&self, source: ByteSource, text: String) -> Reply<Option<i64>> {
        self.ask(source, async |now, host| now.typed_time(host, &text).await).await
    }

    pub async fn find_time(&self, source: ByteSource, unix_ns: i64) -> Reply<Option<f64>> {
        let frame = self.ask(source, async |now, host| now.find_time(host, unix_ns).await).await?;
        Ok(frame.map(|frame| frame as f64))
    }
}

impl Recording {
    /// Puts a `question` to the recording as it now is. A failure that a scan can cure is the
    /// `Problem` "mismatch".
    async fn ask<T>(
        &self,
        source: ByteSource,
        question: impl AsyncFnOnce(Rc<recording::Recording>, &Host) -> pano_core::Result<T>,
    ) -> Reply<T> {
        let now = self.0.current();
        let is_store = now.input.store().is_some();
        let host = if is_store { Host::for_store(source) } else { Host::for_files(source) };
        match question(now.clone(), &host).await {
            Err(error) if now.asks_for_scan(&error) => Err(host::problem_of("mismatch", &error)),
            other => host.deliver(other),
        }
    }
}
