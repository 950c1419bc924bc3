//! Each pixel's level and noise without a shower, window by window.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;

use super::recorded::{PixelReader, place};
use super::{EventIndex, EventSettings, SIDE};
use crate::Result;
use crate::baseline::histogram::{Counter, Histogram, Histograms};
use crate::io::Source;
use crate::product::{MODULE_PIXELS, QUABO_PIXELS, QUABO_SIDE};

/// Over this many windows, those without events are left out: one frame may be years off.
const MOST_WINDOWS: i64 = 1000;
/// Sampled quabos that are held at once.
const BATCH: usize = 2048;

/// By row and column, in ADC counts; NaN where there is no data.
#[derive(Clone)]
pub struct Pedestal {
    pub pedestal: Array2<f64>,
    pub noise: Array2<f64>,
}

pub struct Window {
    pub start_ns: i64,
    pub events: Range<usize>,
    pub values: Arc<Pedestal>,
}

pub struct Pedestals {
    pub windows: Vec<Window>,
    /// The quabos whose whole sample is small, each with its size.
    pub thin_samples: Vec<(usize, u64)>,
}

impl Pedestals {
    pub fn window_of(&self, event: usize) -> usize {
        self.windows.partition_point(|window| window.events.end <= event)
    }
}

/// The pictures that one window's sample takes, and then what they showed.
pub struct WindowSample {
    start_ns: i64,
    events: Range<usize>,
    /// Frame and quabo.
    pictures: Vec<(u32, u8)>,
    counts: Histograms,
    /// For each quabo whose own sample is large enough.
    own: [Option<Pedestal>; 4],
}

impl WindowSample {
    /// Every window, not yet read. A quabo's sample is its first picture with data in each
    /// interval, so that a burst cannot outvote the night.
    pub fn all(index: &EventIndex, settings: &EventSettings) -> Vec<Self> {
        let Some(first_ns) = index.events().next().map(|event| event.unix_ns()) else {
            return Vec::new();
        };
        let (length, interval) = (settings.pedestal_window_ns(), settings.sample_interval_ns());
        let keeps_empty =
            (index.event(index.count() - 1).unix_ns() - first_ns) / length < MOST_WINDOWS;
        let mut windows = vec![Self::empty(first_ns, 0)];
        let mut sampled_in = [-1; 4];
        for (number, event) in index.events().enumerate() {
            let since_first = event.unix_ns() - first_ns;
            let start_ns = event.unix_ns() - since_first % length;
            while let Some(last) = windows.last().filter(|last| last.start_ns < start_ns) {
                let next_ns = if keeps_empty { last.start_ns + length } else { start_ns };
                windows.push(Self::empty(next_ns, number));
            }
            let Some(window) = windows.last_mut() else { continue };
            window.events.end = number + 1;
            for (quabo, sampled_in) in sampled_in.iter_mut().enumerate() {
                if let Some(frame) = event.frame_with_data(quabo)
                    && std::mem::replace(sampled_in, since_first / interval) != *sampled_in
                {
                    window.pictures.push((frame, quabo as u8));
                }
            }
        }
        windows
    }

    fn empty(start_ns: i64, first_event: usize) -> Self {
        let (pictures, counts, own) = Default::default();
        Self { start_ns, events: first_event..first_event, pictures, counts, own }
    }

    /// Reads its pictures. Windows can do this side by side.
    pub async fn read(
        mut self,
        reader: &mut PixelReader<'_, impl Source>,
        settings: &EventSettings,
    ) -> Result<Self> {
        let pictures = std::mem::take(&mut self.pictures);
        if pictures.is_empty() {
            return Ok(self);
        }
        let (mut counter, mut values) = (Counter::new(MODULE_PIXELS), Vec::new());
        for batch in pictures.chunks(BATCH) {
            reader.load(batch.iter().map(|&(frame, _)| frame)).await?;
            counter.make_room(batch.len());
            // A quabo at a time, so that the counts in use fit the nearest cache.
            for quabo in 0..4 {
                let its = batch.iter().filter(|picture| usize::from(picture.1) == quabo);
                for pixels in its.filter_map(|&(frame, _)| reader.quabo(frame, quabo)) {
                    values.clear();
                    for row in pixels.rows() {
                        values.extend(
                            row.to_slice().unwrap_or_default().iter().map(|&x| i32::from(x)),
                        );
                    }
                    counter.count(quabo * QUABO_PIXELS, &values);
                }
            }
        }
        self.counts = counter.finish();
        self.own = std::array::from_fn(|quabo| {
            let size = pictures.iter().filter(|picture| usize::from(picture.1) == quabo).count();
            (size >= settings.min_sample.max(1))
                .then(|| Pedestal::of_quabo(&self.counts, quabo, settings))
        });
        Ok(self)
    }
}

/// Takes the windows' samples in order.
#[derive(Default)]
pub struct PedestalsInTheMaking {
    whole_stream: Histograms,
    windows: Vec<WindowSample>,
}

impl PedestalsInTheMaking {
    pub fn add(&mut self, mut window: WindowSample) {
        self.whole_stream.merge(std::mem::take(&mut window.counts));
        self.windows.push(window);
    }

    pub fn finish(self, settings: &EventSettings) -> Pedestals {
        let mut whole = Pedestal::unknown(SIDE);
        (0..4).for_each(|quabo| {
            whole.put(quabo, &Pedestal::of_quabo(&self.whole_stream, quabo, settings))
        });
        let whole = Arc::new(whole);
        let window = |WindowSample { start_ns, events, own, .. }| {
            let mut values = whole.clone();
            for (quabo, own) in own.iter().enumerate() {
                own.iter().for_each(|own| Arc::make_mut(&mut values).put(quabo, own));
            }
            Window { start_ns, events, values }
        };
        let sizes =
            (0..4).map(|quabo| (quabo, self.whole_stream.cell(quabo * QUABO_PIXELS).total()));
        let thin_samples =
            sizes.filter(|(_, size)| (1..settings.min_sample as u64).contains(size)).collect();
        Pedestals { windows: self.windows.into_iter().map(window).collect(), thin_samples }
    }
}

impl Pedestal {
    fn unknown(side: usize) -> Self {
        let unknown = Array2::from_elem((side, side), f64::NAN);
        Self { pedestal: unknown.clone(), noise: unknown }
    }

    fn of_quabo(counts: &Histograms, quabo: usize, settings: &EventSettings) -> Self {
        let mut values = Self::unknown(QUABO_SIDE);
        for (cell, (pedestal, noise)) in
            (quabo * QUABO_PIXELS..).zip(values.pedestal.iter_mut().zip(&mut values.noise))
        {
            (*pedestal, *noise) = clipped_mean_and_sigma(&counts.cell(cell), settings)
                .unwrap_or((f64::NAN, f64::NAN));
        }
        values
    }

    fn put(&mut self, quabo: usize, part: &Self) {
        self.pedestal.slice_mut(place(quabo, QUABO_SIDE)).assign(&part.pedestal);
        self.noise.slice_mut(place(quabo, QUABO_SIDE)).assign(&part.noise);
    }
}

/// Of the values within so many robust spreads of the median, which leaves the showers out.
fn clipped_mean_and_sigma(values: &Histogram<'_>, settings: &EventSettings) -> Option<(f64, f64)> {
    let median = values.median()?;
    let spread = (settings.mad_to_sigma * values.median_distance(median)?).max(settings.min_spread);
    values.mean_and_sigma(|value| (value as f64 - median).abs() <= settings.clip_spreads * spread)
}
