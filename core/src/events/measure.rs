//! From events' recorded pixels to their pictures, masks and shapes.

use std::ops::Range;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::hillas::as_picture;
use super::light::Light;
use super::pedestal::Pedestal;
use super::point::Peak;
use super::pulses::Peaks;
use super::recorded::PixelReader;
use super::stream::EventStream;
use super::{EventSettings, HillasParameters, SIDE};
use crate::Result;
use crate::input::Input;
use crate::io::Source;
use crate::workers::{Job, Workers};

/// Events whose frames are held at once.
pub(super) const BATCH: usize = 512;

/// One event's picture less its pedestal, and the mask of its shower.
pub(crate) struct Picture {
    exact: Array2<f64>,
    pub image: [f32; SIDE * SIDE],
    pub mask: [u8; SIDE * SIDE],
    pub light: Light,
    pub peaks: [Peak; 2],
}

impl Picture {
    pub(super) fn new() -> Self {
        Self {
            exact: Array2::zeros((SIDE, SIDE)),
            image: [0.0; _],
            mask: [0; _],
            light: Light::default(),
            peaks: [Peak::Faint; 2],
        }
    }

    /// Becomes that of the event whose quabos are in these `frames`, which `reader` has loaded.
    pub(super) fn measure(
        &mut self,
        reader: &PixelReader<'_, impl Source>,
        frames: [Option<u32>; 4],
        window: &Pedestal,
        settings: &EventSettings,
    ) -> HillasParameters {
        reader.picture(frames, self.exact.view_mut());
        self.exact -= &window.pedestal;
        let pixels = settings.cleaning().mask(self.exact.view(), window.noise.view());
        let shape = HillasParameters::from_mask(self.exact.view(), &pixels, settings);
        self.mask = as_picture(&pixels);
        self.light = Light::measure(self.exact.view(), window.pedestal.view(), &pixels);
        self.peaks = Peak::find(self.exact.view(), window.noise.view());
        let values = self.exact.as_slice().unwrap_or_default();
        for (rounded, &exact) in self.image.iter_mut().zip(values) {
            // Processors differ in the bits of a NaN that they compute.
            *rounded = if exact.is_nan() { f32::NAN } else { exact as f32 };
        }
        shape
    }
}

/// Consecutive events, with all that it takes to measure them.
#[derive(Serialize, Deserialize)]
pub struct EventPart {
    /// The number of the first.
    pub(super) first: usize,
    /// The windows that they lie in. Each has its events, as the frame of each quabo.
    windows: Vec<(Pedestal, Vec<[Option<u32>; 4]>)>,
}

impl EventPart {
    /// Shows `visit` the picture and the shape of each event.
    pub(super) async fn measure(
        &self,
        (source, input): (&impl Source, &Input),
        settings: &EventSettings,
        mut visit: impl FnMut(&Picture, HillasParameters) -> Result<()>,
    ) -> Result<()> {
        let (mut reader, mut picture) = (PixelReader::new(source, input)?, Picture::new());
        for (window, events) in &self.windows {
            for batch in events.chunks(BATCH) {
                reader.load(batch.iter().flatten().flatten().copied()).await?;
                for &frames in batch {
                    let shape = picture.measure(&reader, frames, window, settings);
                    visit(&picture, shape)?;
                }
            }
        }
        Ok(())
    }
}

impl EventStream {
    /// Cleans each event's picture, and measures its shape.
    pub async fn shapes<S: Source>(
        &self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<Vec<HillasParameters>> {
        Ok(self.shapes_and_peaks(source, workers).await?.0)
    }

    pub(crate) async fn shapes_and_peaks<S: Source>(
        &self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<(Vec<HillasParameters>, Peaks)> {
        let measure = async |source: &S, events| {
            let mut measured = Vec::new();
            let keep = |picture: &Picture, shape| {
                measured.push((shape, picture.peaks));
                Ok(())
            };
            self.measure(source, events, keep).await?;
            Ok(measured)
        };
        let (mut shapes, mut peaks) = (Vec::with_capacity(self.index.count()), Peaks::default());
        let add = async |more| {
            for (shape, peak) in more {
                peaks.add(self, shapes.len(), peak);
                shapes.push(shape);
            }
            Ok(())
        };
        let stage = Job::new("events", source, &self.input).stage;
        workers.in_order(source, stage, self.parts(), measure, add).await?;
        Ok((shapes, peaks))
    }

    /// Shows `visit` the picture and the shape of each of `events`.
    pub(crate) async fn measure(
        &self,
        source: &impl Source,
        events: Range<usize>,
        visit: impl FnMut(&Picture, HillasParameters) -> Result<()>,
    ) -> Result<()> {
        self.part(events).measure((source, &self.input), &self.settings, visit).await
    }

    pub(super) fn part(&self, events: Range<usize>) -> EventPart {
        let frames = |at| [0, 1, 2, 3].map(|quabo| self.index.event(at).frame_with_data(quabo));
        let mut part = EventPart { first: events.start, windows: Vec::new() };
        for window in &self.pedestals.windows {
            let shared = window.events.start.max(events.start)..window.events.end.min(events.end);
            if !shared.is_empty() {
                part.windows.push((window.values.clone(), shared.map(frames).collect()));
            }
        }
        part
    }
}
