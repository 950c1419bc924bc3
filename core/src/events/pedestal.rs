//! Each pixel's level and noise without a shower, window by window.

use std::ops::Range;

use ndarray::{Array2, ShapeError};
use serde::{Deserialize, Serialize};

use super::goodness::Standing;
use super::pedestal_jumps::jumps;
use super::pedestal_sample::{Jump, Picture, WindowSample};
use super::recorded::{PixelReader, place};
use super::{EventIndex, EventSettings, SIDE};
use crate::Result;
use crate::baseline::histogram::{Counter, Histogram, Histograms};
use crate::input::Input;
use crate::io::Source;
use crate::product::{QUABO_PIXELS, QUABO_SIDE};
use crate::statistics::median;
use crate::workers::{Job, Pass, Workers};

/// Sampled quabos that are held at once.
const BATCH: usize = 2048;
/// A pixel's dark values end so many σ over its lowest tenth, and hardly any follow up to the second.
const DARK_HEAP: [f64; 2] = [5.0, 8.0];
const LEAST_DARK: u64 = 20;

/// By row and column, in ADC counts; NaN where there is no data.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "PedestalBits", try_from = "PedestalBits")]
pub struct Pedestal {
    pub pedestal: Array2<f64>,
    pub noise: Array2<f64>,
}

/// JSON has no NaN.
type PedestalBits = [Vec<u64>; 2];

impl From<Pedestal> for PedestalBits {
    fn from(Pedestal { pedestal, noise }: Pedestal) -> Self {
        [pedestal, noise].map(|map| map.into_iter().map(f64::to_bits).collect())
    }
}

impl TryFrom<PedestalBits> for Pedestal {
    type Error = ShapeError;

    fn try_from(bits: PedestalBits) -> Result<Self, ShapeError> {
        let shape = [bits[0].len().isqrt(); 2];
        let [pedestal, noise] = bits.map(|bits| Array2::from_shape_vec(shape, bits));
        Ok(Self { pedestal: pedestal?.mapv(f64::from_bits), noise: noise?.mapv(f64::from_bits) })
    }
}

pub struct Window {
    pub start_ns: i64,
    pub events: Range<usize>,
    pub values: Pedestal,
}

#[derive(Default)]
pub struct Pedestals {
    pub windows: Vec<Window>,
    /// The quabos whose whole sample, from jump to jump, is small; each with its size.
    pub thin_samples: Vec<(usize, u64)>,
    /// How many windows begin at a jump.
    pub jumps: u64,
}

impl Pedestals {
    /// Reads the sample, and does so again if that shows jumps.
    pub(super) async fn read<S: Source>(
        source: &S,
        input: &Input,
        index: &EventIndex,
        standings: &[Standing],
        settings: &EventSettings,
        workers: &impl Workers<S>,
    ) -> Result<Self> {
        let with_jumps = async |jumps: &[Jump]| -> Result<_> {
            let mut making = InTheMaking::default();
            let add = async |window| {
                making.add(window, settings);
                Ok(())
            };
            let samples = WindowSample::all(index, standings, jumps, settings).into_iter();
            let job = Job::new("pedestals", source, input);
            workers.run(job, &CountingPedestals(*settings), samples, add).await?;
            Ok(making.finish(settings))
        };
        let (steady, levels) = with_jumps(&[]).await?;
        let jumps = steady.jumps_in(&levels);
        Ok(if jumps.is_empty() { steady } else { with_jumps(&jumps).await?.0 })
    }

    /// In the order of their events.
    fn jumps_in(&self, levels: &[Levels; 4]) -> Vec<Jump> {
        let mut found = Vec::new();
        for (quabo, Levels { events, means }) in levels.iter().enumerate() {
            let event = |at: usize| events[at] as usize;
            let noise = |at| self.windows[self.window_of(event(at))].values.usual_noise(quabo);
            found
                .extend(jumps(means, noise).into_iter().map(|at| Jump { event: event(at), quabo }));
        }
        found.sort_by_key(|jump| jump.event);
        found
    }

    pub fn window_of(&self, event: usize) -> usize {
        self.windows.partition_point(|window| window.events.end <= event)
    }
}

/// The levels of one quabo's sampled pictures, in order.
#[derive(Default, Serialize, Deserialize)]
struct Levels {
    events: Vec<u32>,
    means: Vec<f32>,
}

/// What one window's sample showed, by quabo.
#[derive(Serialize, Deserialize)]
pub struct Counted {
    sample: WindowSample,
    counts: [Histograms; 4],
    levels: [Levels; 4],
    /// Where its own sample is large enough.
    own: [Option<Pedestal>; 4],
}

/// The pass over the sampled pictures. A task is one window.
#[derive(Serialize, Deserialize)]
pub struct CountingPedestals(EventSettings);

impl<S: Source> Pass<S> for CountingPedestals {
    const NAME: &str = "pedestals";
    type Task = WindowSample;
    type Done = Counted;

    async fn run(&self, job: &Job<'_, S>, mut sample: WindowSample) -> Result<Counted> {
        let (Self(settings), mut reader) = (self, PixelReader::new(job.source, job.input)?);
        let pictures = std::mem::take(&mut sample.pictures);
        let mut counters = [const { None }; 4];
        let (mut levels, mut values) = (<[Levels; 4]>::default(), Vec::new());
        for batch in pictures.chunks(BATCH) {
            reader.load(batch.iter().map(|picture| picture.frame)).await?;
            // A quabo at a time, so that the counts in use fit the nearest cache.
            for quabo in 0..4 {
                for &Picture { frame, event, .. } in
                    batch.iter().filter(|picture| picture.is_of(quabo))
                {
                    let Some(pixels) = reader.quabo(frame, quabo) else { continue };
                    values.clear();
                    for row in pixels.rows() {
                        let row = row.to_slice().unwrap_or_default();
                        values.extend(row.iter().map(|&x| i32::from(x)));
                    }
                    let counter = counters[quabo].get_or_insert_with(|| Counter::new(QUABO_PIXELS));
                    counter.make_room(1);
                    counter.count(0, &values);
                    levels[quabo].events.push(event);
                    levels[quabo]
                        .means
                        .push(values.iter().sum::<i32>() as f32 / values.len() as f32);
                }
            }
        }
        let counts = counters.map(|counter| counter.map(Counter::finish).unwrap_or_default());
        let own = std::array::from_fn(|quabo| {
            (levels[quabo].events.len() >= settings.min_sample.max(1))
                .then(|| Pedestal::from_histograms(&counts[quabo], settings))
        });
        Ok(Counted { sample, counts, levels, own })
    }
}

/// Takes the windows in order.
#[derive(Default)]
struct InTheMaking {
    pedestals: Pedestals,
    levels: [Levels; 4],
    /// By quabo: its counts since it last jumped, and the windows that wait for those.
    since_jump: [(Histograms, Vec<usize>); 4],
}

impl InTheMaking {
    fn add(&mut self, Counted { sample, counts, levels, own }: Counted, settings: &EventSettings) {
        let WindowSample { start_ns, events, has_jumped, .. } = sample;
        let mut values = Pedestal::unknown(SIDE);
        for (quabo, (counts, levels)) in counts.into_iter().zip(levels).enumerate() {
            if has_jumped[quabo] {
                self.end_stretch(quabo, settings);
            }
            let (whole, waiting) = &mut self.since_jump[quabo];
            whole.merge(counts);
            match &own[quabo] {
                Some(own) => values.put(quabo, own),
                None => waiting.push(self.pedestals.windows.len()),
            }
            self.levels[quabo].events.extend(levels.events);
            self.levels[quabo].means.extend(levels.means);
        }
        self.pedestals.jumps += u64::from(has_jumped.contains(&true));
        self.pedestals.windows.push(Window { start_ns, events, values });
    }

    fn end_stretch(&mut self, quabo: usize, settings: &EventSettings) {
        let (counts, waiting) = std::mem::take(&mut self.since_jump[quabo]);
        let whole = Pedestal::from_histograms(&counts, settings);
        waiting.into_iter().for_each(|at| self.pedestals.windows[at].values.put(quabo, &whole));
        let (size, thin_samples) = (counts.cell(0).total(), &mut self.pedestals.thin_samples);
        if (1..settings.min_sample as u64).contains(&size)
            && thin_samples.iter().all(|&(thin, _)| thin != quabo)
        {
            thin_samples.push((quabo, size));
        }
    }

    fn finish(mut self, settings: &EventSettings) -> (Pedestals, [Levels; 4]) {
        (0..4).for_each(|quabo| self.end_stretch(quabo, settings));
        (self.pedestals, self.levels)
    }
}

impl Pedestal {
    fn unknown(side: usize) -> Self {
        let unknown = Array2::from_elem((side, side), f64::NAN);
        Self { pedestal: unknown.clone(), noise: unknown }
    }

    fn from_histograms(counts: &Histograms, settings: &EventSettings) -> Self {
        let mut values = Self::unknown(QUABO_SIDE);
        for pixel in 0..QUABO_PIXELS {
            let place = [pixel / QUABO_SIDE, pixel % QUABO_SIDE];
            let counts = counts.cell(pixel);
            if let Some((mean, sigma)) = settings.cleaning().pedestal_and_noise(&counts) {
                values.pedestal[place] = mean;
                values.noise[place] = sigma;
            }
        }
        let usual = f64::from(values.usual_noise(0)).max(settings.min_spread);
        for pixel in 0..QUABO_PIXELS {
            let place = [pixel / QUABO_SIDE, pixel % QUABO_SIDE];
            let top = values.pedestal[place] + values.noise[place];
            if let Some((mean, sigma)) = when_dark(&counts.cell(pixel), top, usual) {
                (values.pedestal[place], values.noise[place]) = (mean, sigma);
            }
        }
        values
    }

    /// The median of the quabo's pixels.
    fn usual_noise(&self, quabo: usize) -> f32 {
        let noise = self.noise.slice(place(quabo, QUABO_SIDE));
        let known = noise.iter().copied().filter(|noise| !noise.is_nan());
        median(known).map_or(f32::INFINITY, |noise| noise as f32)
    }

    fn put(&mut self, quabo: usize, part: &Self) {
        self.pedestal.slice_mut(place(quabo, QUABO_SIDE)).assign(&part.pedestal);
        self.noise.slice_mut(place(quabo, QUABO_SIDE)).assign(&part.noise);
    }
}

/// A source that makes most of the triggers would pass for its pixel's pedestal. If a pixel's values
/// lie in two heaps, of which the upper has raised it to `top`, this returns the lower's mean and σ.
fn when_dark(values: &Histogram<'_>, top: f64, usual_noise: f64) -> Option<(f64, f64)> {
    let low = values.nth(values.total() / 10)? as f64;
    let [end, gap_end] = DARK_HEAP.map(|sigmas| low + sigmas * usual_noise);
    if top.is_nan() || top < gap_end {
        return None;
    }
    let (dark, in_the_gap) = (values.under(end), values.under(gap_end) - values.under(end));
    let is_a_heap =
        dark >= LEAST_DARK && in_the_gap * 20 <= dark && values.under(2.0 * low - end) == 0;
    values.mean_and_sigma(|value| (value as f64) < end).filter(|_| is_a_heap)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One picture of quabo 0 for each of `values`, which all of its pixels have.
    fn counted(values: &[i32]) -> Histograms {
        let mut counter = Counter::new(QUABO_PIXELS);
        counter.make_room(values.len());
        for &value in values {
            counter.count(0, &[value; QUABO_PIXELS]);
        }
        counter.finish()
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
            let found =
                EventSettings::default().cleaning().pedestal_and_noise(&counted(values).cell(0));
            assert_eq!(found, expected, "{values:?}");
        }
    }

    #[test]
    fn a_window_without_its_own_pedestal_takes_that_of_all_from_jump_to_jump() {
        let settings = EventSettings::default();
        let mut making = InTheMaking::default();
        for (value, has_its_own, has_jumped) in
            [(10, true, false), (14, false, false), (90, false, true), (92, true, false)]
        {
            let mut sample = WindowSample::empty(0, 0);
            sample.has_jumped[0] = has_jumped;
            let (counts, levels, own) = Default::default();
            let mut window = Counted { sample, counts, levels, own };
            window.counts[0] = counted(&[value; 2]);
            window.own[0] =
                has_its_own.then(|| Pedestal::from_histograms(&window.counts[0], &settings));
            making.add(window, &settings);
        }
        let Pedestals { windows, thin_samples, jumps } = making.finish(&settings).0;
        let pedestals = windows.iter().map(|window| window.values.pedestal[[15, 15]]);
        assert_eq!(Vec::from_iter(pedestals), [10.0, 12.0, 91.0, 92.0]);
        assert!(windows[1].values.pedestal[[15, 16]].is_nan());
        assert_eq!((thin_samples, jumps), (vec![(0, 4)], 1));
    }
}
