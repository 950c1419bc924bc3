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
    pictures: Vec<Picture>,
    counts: Histograms,
    /// For each quabo whose own sample is large enough.
    own: [Option<Pedestal>; 4],
}

/// One quabo of one frame.
struct Picture {
    frame: u32,
    quabo: u8,
}

impl Picture {
    fn is_of(&self, quabo: usize) -> bool {
        usize::from(self.quabo) == quabo
    }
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
            let this_interval = since_first / interval;
            for (quabo, sampled_in) in sampled_in.iter_mut().enumerate() {
                if let Some(frame) = event.frame_with_data(quabo)
                    && *sampled_in != this_interval
                {
                    *sampled_in = this_interval;
                    window.pictures.push(Picture { frame, quabo: quabo as u8 });
                }
            }
        }
        windows
    }

    fn empty(start_ns: i64, first_event: usize) -> Self {
        Self {
            start_ns,
            events: first_event..first_event,
            pictures: Vec::new(),
            counts: Histograms::default(),
            own: [None, None, None, None],
        }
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
            reader.load(batch.iter().map(|picture| picture.frame)).await?;
            counter.make_room(batch.len());
            // A quabo at a time, so that the counts in use fit the nearest cache.
            for quabo in 0..4 {
                let its = batch.iter().filter(|picture| picture.is_of(quabo));
                for pixels in its.filter_map(|picture| reader.quabo(picture.frame, quabo)) {
                    values.clear();
                    for row in pixels.rows() {
                        let row = row.to_slice().unwrap_or_default();
                        values.extend(row.iter().map(|&x| i32::from(x)));
                    }
                    counter.count(quabo * QUABO_PIXELS, &values);
                }
            }
        }
        self.counts = counter.finish();
        self.own = std::array::from_fn(|quabo| {
            let size = pictures.iter().filter(|picture| picture.is_of(quabo)).count();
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
        let mut thin_samples = Vec::new();
        for quabo in 0..4 {
            whole.put(quabo, &Pedestal::of_quabo(&self.whole_stream, quabo, settings));
            let size = self.whole_stream.cell(quabo * QUABO_PIXELS).total();
            if (1..settings.min_sample as u64).contains(&size) {
                thin_samples.push((quabo, size));
            }
        }
        let whole = Arc::new(whole);
        let mut windows = Vec::new();
        for sample in self.windows {
            let mut values = whole.clone();
            for (quabo, own) in sample.own.iter().enumerate() {
                if let Some(own) = own {
                    Arc::make_mut(&mut values).put(quabo, own);
                }
            }
            windows.push(Window { start_ns: sample.start_ns, events: sample.events, values });
        }
        Pedestals { windows, thin_samples }
    }
}

impl Pedestal {
    fn unknown(side: usize) -> Self {
        let unknown = Array2::from_elem((side, side), f64::NAN);
        Self { pedestal: unknown.clone(), noise: unknown }
    }

    fn of_quabo(counts: &Histograms, quabo: usize, settings: &EventSettings) -> Self {
        let mut values = Self::unknown(QUABO_SIDE);
        for pixel in 0..QUABO_PIXELS {
            let place = [pixel / QUABO_SIDE, pixel % QUABO_SIDE];
            let counts = counts.cell(quabo * QUABO_PIXELS + pixel);
            if let Some((mean, sigma)) = clipped_mean_and_sigma(&counts, settings) {
                values.pedestal[place] = mean;
                values.noise[place] = sigma;
            }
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

#[cfg(test)]
mod tests {
    use super::super::triggers::{Quabos, Trigger, Triggers};
    use super::*;
    use crate::Product;
    use crate::time::TimeSource;

    const MS: i64 = 1_000_000;

    /// The windows of ph256 frames, each of which is a time in ms and a quabo.
    fn windows(frames: &[(i64, usize)]) -> Vec<WindowSample> {
        let mut triggers = Triggers::default();
        for (frame, &(ms, quabo)) in (0..).zip(frames) {
            let present = Quabos::from_iter([quabo]);
            triggers.timed.push(Trigger {
                unix_ns: ms * MS,
                host_ns: 0,
                frame,
                source: TimeSource::Locked,
                present,
                with_data: present,
            });
        }
        let settings = EventSettings { pedestal_window_s: 1.0, ..Default::default() };
        let index = EventIndex::new(Product::Ph256, 1, triggers, &settings).unwrap();
        WindowSample::all(&index, &settings)
    }

    /// One picture of quabo 0 for each of `values`, which all of its pixels have.
    fn counted(values: &[i32]) -> Histograms {
        let mut counter = Counter::new(MODULE_PIXELS);
        counter.make_room(values.len());
        for &value in values {
            counter.count(0, &[value; QUABO_PIXELS]);
        }
        counter.finish()
    }

    #[test]
    fn a_sample_takes_each_quabos_first_picture_in_each_interval() {
        for (frames, sampled) in [
            (&[(50, 0), (51, 0), (149, 0), (150, 0)][..], &[0, 3][..]),
            (&[(0, 0), (1, 2), (2, 2), (3, 0), (900, 2)], &[0, 1, 4]),
        ] {
            let pictures = &windows(frames)[0].pictures;
            assert_eq!(Vec::from_iter(pictures.iter().map(|picture| picture.frame)), sampled);
        }
    }

    #[test]
    fn windows_count_from_the_first_event_and_a_stray_time_adds_only_its_own() {
        for (times_ms, starts_ms, events) in [
            (&[][..], &[][..], &[][..]),
            (&[300, 1299, 1300], &[300, 1300], &[2, 1]),
            (&[0, 2500], &[0, 1000, 2000], &[1, 0, 1]),
            (&[0, 2500, 5_000_700], &[0, 2000, 5_000_000], &[1, 1, 1]),
        ] {
            let found = windows(&Vec::from_iter(times_ms.iter().map(|&ms| (ms, 0))));
            assert_eq!(Vec::from_iter(found.iter().map(|window| window.start_ns / MS)), starts_ms);
            assert_eq!(Vec::from_iter(found.iter().map(|window| window.events.len())), events);
        }
    }

    #[test]
    fn showers_are_left_out_of_a_pixels_pedestal_and_noise() {
        for (values, expected) in [
            (&[8, 12, 8, 12][..], Some((10.0, 2.0))),
            (&[8, 12, 8, 12, 900, -900], Some((10.0, 2.0))),
            // Most are the median, so the spread is its least, 1, and five of those are kept.
            (&[0, 0, 0, 0, 5, 6], Some((1.0, 2.0))),
            (&[], None),
        ] {
            let found = clipped_mean_and_sigma(&counted(values).cell(0), &Default::default());
            assert_eq!(found, expected, "{values:?}");
        }
    }

    #[test]
    fn a_window_without_its_own_pedestal_takes_the_whole_streams() {
        let settings = EventSettings::default();
        let mut making = PedestalsInTheMaking::default();
        for (values, has_its_own) in [([10, 10], true), ([14, 14], false)] {
            let mut window = WindowSample::empty(0, 0);
            window.counts = counted(&values);
            window.own[0] = has_its_own.then(|| Pedestal::of_quabo(&window.counts, 0, &settings));
            making.add(window);
        }
        let Pedestals { windows, thin_samples } = making.finish(&settings);
        assert_eq!(windows[0].values.pedestal[[15, 15]], 10.0);
        assert_eq!(windows[1].values.pedestal[[15, 15]], 12.0);
        assert!(windows[1].values.pedestal[[15, 16]].is_nan());
        assert_eq!(thin_samples, [(0, 4)]);
    }
}
