//! A closer look at one group: when it is, where, and how bright.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;

use super::bin::{self, Bin};
use super::cause;
use super::group::Group;
use super::hits::{Hit, Place};
use super::pyramid::BinPyramid;
use super::series::Series;
use super::transient::{CURVE_POINTS, Line, Measured, Transient, TransientKind};
use super::when::When;
use crate::product::{MODULE_PIXELS, QUABO_PIXELS};
use crate::quality::rules::pixels;
use crate::statistics::to_decimals;
use crate::stream::FrameReader;
use crate::{Product, Result};

/// The sky is taken within so many times a peak's length, and at least so many slots.
const SKY_LENGTHS: u64 = 2;
const LEAST_SKY_SLOTS: u64 = 16;

/// A group and the time around it, in bins. Its "steps" are positions among those.
struct Film {
    /// Slots in a bin, and the first of all.
    size: u64,
    first_slot: u64,
    /// By step and board.
    bins: Vec<[Bin; 4]>,
    /// What the sky follows, likewise: the light of the pixels outside the aperture, or where there
    /// are none, the number of frames.
    exposures: Vec<[f32; 4]>,
    /// For each pixel of the aperture, the steps in which it may be lit.
    lit: BTreeMap<usize, Range<usize>>,
    /// For each pixel its board, its cell, and its sky for each unit of exposure.
    skies: Vec<(usize, usize, f32)>,
    /// In each step, of the board that has the most.
    frames: Vec<f32>,
}

/// `None` if it lies in no frame that has a time.
pub(super) async fn measure(
    group: &Group,
    pyramid: &BinPyramid<'_>,
    reader: &mut impl FrameReader,
) -> Result<Option<Measured>> {
    let longest = group.0.iter().map(Hit::length).max().unwrap_or(1);
    let (slots, margin) = (group.slots(), (SKY_LENGTHS * longest).max(LEAST_SKY_SLOTS));
    let (start, end) = (slots.start.saturating_sub(margin), pyramid.slots.min(slots.end + margin));
    let size = (end - start).div_ceil(CURVE_POINTS as u64 - 1).next_power_of_two();
    // A little less detail saves reading the frames again.
    let size = if 2 * size == pyramid.kept_slots { pyramid.kept_slots } else { size };
    let numbers = start / size..end.div_ceil(size);
    let bins = pyramid.bins(reader, size, numbers.clone()).await?;
    let film = Film::new(group, bins, size, numbers.start * size, (margin / size) as usize);
    let Some(mut measured) = film.measure(group, pyramid) else { return Ok(None) };
    if let Some(pixel) = measured.pixel {
        let peak = &group.0[0];
        let series = Series::read(pyramid, reader, peak.slots.clone()).await?;
        cause::explain(&mut measured, pixel, peak.counts, &series);
        if measured.row.kind.is_flash() && measured.row.duration_s >= cause::BRIEF_SECONDS {
            let size = pyramid.movie.longest_bin() / 4;
            let start = peak.middle() as u64 / size * size;
            let series = Series::read(pyramid, reader, start..start + 2 * size).await?;
            let rise = peak.counts * (2 * size) as f32 / peak.length() as f32;
            cause::explain_by_weather(&mut measured, pixel, rise, &series);
        }
    }
    let is_copy = pixels::named_by(&pyramid.movie.bad_pixels);
    let is_own = |peak: &Hit| match peak.place {
        Place::Pixel([x, y]) if !is_copy[32 * y + x] => Some([x, y]),
        _ => None,
    };
    measured.pixel = group.0.iter().find_map(is_own).or(measured.pixel);
    Ok(Some(measured))
}

impl Film {
    fn new(
        group: &Group,
        bins: Vec<[Bin; 4]>,
        size: u64,
        first_slot: u64,
        sky_steps: usize,
    ) -> Self {
        let most_frames =
            |boards: &[Bin; 4]| boards.iter().map(|bin| bin.frames).fold(0.0, f32::max);
        let mut film = Self {
            size,
            first_slot,
            exposures: bins.iter().map(|boards| boards.each_ref().map(|bin| bin.total)).collect(),
            lit: BTreeMap::new(),
            skies: Vec::new(),
            frames: bins.iter().map(most_frames).collect(),
            bins,
        };
        for peak in &group.0 {
            let steps = film.steps_around(peak);
            for pixel in aperture(peak.place) {
                let lit = film.lit.entry(pixel).or_insert(steps.clone());
                *lit = lit.start.min(steps.start)..lit.end.max(steps.end);
            }
        }
        for (exposures, boards) in film.exposures.iter_mut().zip(&film.bins) {
            let mut others = exposures.map(f64::from);
            for (quabo, cell) in film.lit.keys().map(|at| bin::cell([at % 32, at / 32])) {
                others[quabo] -= f64::from(boards[quabo].counts[cell]);
            }
            *exposures = match group.0[0].place {
                Place::Board(_) => boards.each_ref().map(|bin| bin.frames),
                Place::Pixel(_) => {
                    [0, 1, 2, 3].map(|at| others[at].max(0.0) as f32 + boards[at].frames)
                }
            };
        }
        film.skies =
            (0..MODULE_PIXELS).map(|at| film.sky(at, &group.0[0], sky_steps.max(1))).collect();
        film
    }

    fn steps(&self, slots: Range<u64>) -> Range<usize> {
        let [start, end] =
            [slots.start, slots.end].map(|slot| slot.saturating_sub(self.first_slot));
        (start / self.size) as usize..self.frames.len().min(end.div_ceil(self.size) as usize)
    }

    /// A window only roughly fits what it has found.
    fn steps_around(&self, peak: &Hit) -> Range<usize> {
        let half = peak.length().div_ceil(2);
        self.steps(peak.slots.start.saturating_sub(half)..peak.slots.end + half)
    }

    fn slot(&self, step: usize) -> u64 {
        self.first_slot + step as u64 * self.size
    }

    /// Pixels outside the aperture go by the strongest `peak`.
    fn lit_steps(&self, pixel: usize, peak: &Hit) -> Range<usize> {
        self.lit.get(&pixel).cloned().unwrap_or_else(|| self.steps_around(peak))
    }

    /// It is what the pixel has in so many steps before and after it is lit.
    fn sky(&self, pixel: usize, peak: &Hit, reach: usize) -> (usize, usize, f32) {
        let (lit, (quabo, cell)) =
            (self.lit_steps(pixel, peak), bin::cell([pixel % 32, pixel / 32]));
        let (mut counts, mut exposure) = (0.0, 0.0);
        for steps in [
            lit.start.saturating_sub(reach)..lit.start,
            lit.end..self.bins.len().min(lit.end + reach),
        ] {
            for step in steps {
                counts += self.bins[step][quabo].counts[cell];
                exposure += self.exposures[step][quabo];
            }
        }
        (quabo, cell, counts / exposure)
    }

    /// Counts over the sky; 0 where that is not known.
    fn excess(&self, step: usize, pixel: usize) -> f32 {
        let (quabo, cell, sky) = self.skies[pixel];
        let excess = self.bins[step][quabo].counts[cell] - sky * self.exposures[step][quabo];
        if excess.is_finite() { excess } else { 0.0 }
    }

    fn lit_pixels(&self, step: usize) -> impl Iterator<Item = usize> {
        self.lit.iter().filter(move |(_, steps)| steps.contains(&step)).map(|(&pixel, _)| pixel)
    }

    /// Whether a lit pixel's mean is at the most that it can hold, or all but.
    fn is_saturated(&self, step: usize, product: Product) -> bool {
        let most: f32 = if product == Product::Img8 { u8::MAX.into() } else { u16::MAX.into() };
        self.lit_pixels(step).any(|pixel| {
            let (quabo, cell, _) = self.skies[pixel];
            let Bin { counts, frames, .. } = &self.bins[step][quabo];
            counts[cell] > 0.98 * most * frames
        })
    }

    /// Returns the run of steps `within` in which `series` is the most significant.
    fn best_steps(&self, within: Range<usize>, series: impl Fn(usize) -> f32) -> Range<usize> {
        let (mut best, mut best_score) = (within.clone(), 0.0);
        for start in within.clone().filter(|&step| self.frames[step] > 0.0) {
            let (mut counts, mut frames) = (0.0, 0.0);
            for step in start..within.end {
                (counts, frames) = (counts + series(step), frames + self.frames[step]);
                if counts / frames.sqrt() > best_score {
                    (best, best_score) = (start..step + 1, counts / frames.sqrt());
                }
            }
        }
        best
    }

    fn measure(&self, group: &Group, pyramid: &BinPyramid<'_>) -> Option<Measured> {
        let (peak, rough_line) = (&group.0[0], group.line());
        let lit = self.lit.values().cloned();
        let lit = lit
            .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
            .filter(|slots| !slots.is_empty())?;
        let in_aperture = |step: usize| {
            let pixels = self.lit_pixels(step.clamp(lit.start, lit.end - 1));
            pixels.map(|pixel| self.excess(step, pixel)).sum::<f32>()
        };
        let curve: Vec<f32> = (0..self.frames.len()).map(in_aperture).collect();
        let sign = peak.sigmas.signum();
        let (steps, pixel) = match peak.place {
            Place::Board(_) => (self.best_steps(lit, |step| sign * curve[step]), None),
            Place::Pixel(place) if rough_line.is_some() => (self.steps(group.slots()), Some(place)),
            Place::Pixel([x, y]) => {
                (self.best_steps(lit, |step| self.excess(step, y * 32 + x)), Some([x, y]))
            }
        };
        let frames = pyramid.frames_in(self.slot(steps.start)..self.slot(steps.end));
        let (first, last) = (frames.clone().next()?, frames.clone().last()?);
        let [(first_slot, first_ns), (last_slot, last_ns)] =
            [first, last].map(|slot| pyramid.moment(slot));
        let duration_ns =
            last_ns.saturating_sub(first_ns).max(0).saturating_add(pyramid.movie.step_ns);
        let slot_seconds = duration_ns as f64 / 1e9 / (last_slot + 1 - first_slot) as f64;

        let mut points = Vec::new();
        for step in steps.clone() {
            let time = self.slot(step) as f64 + self.size as f64 / 2.0;
            let point = |at: usize| [time, (at % 32) as f64, (at / 32) as f64];
            let weight = |at: usize| f64::from(sign * self.excess(step, at));
            points.extend(self.lit_pixels(step).map(|at| (point(at), weight(at))));
        }
        let measured = Line::through(&points);
        let line = match rough_line {
            Some(rough) => {
                // In a train, each satellite is in the next one's sky.
                let is_sound = |line: &Line| {
                    let is_near =
                        |slot: u64| line.distance(slot as f64, rough.at(slot as f64)) < 1.5;
                    line.duration > rough.duration / 2.0
                        && is_near(first_slot)
                        && is_near(last_slot)
                };
                measured.filter(is_sound).unwrap_or(rough)
            }
            None => {
                // Stars that twinkle in the aperture can outweigh a faint flash.
                let of_peak = pixel.map(|[x, y]| [x as f64, y as f64]);
                let is_near = |line: &Line| of_peak.is_none_or(|at| line.distance(0.0, at) < 1.5);
                let of_peak = || Line::through(&[([0.0, of_peak?[0], of_peak?[1]], 1.0)]);
                measured.map(Line::standing_still).filter(is_near).or_else(of_peak)?
            }
        };

        let places = group.0.iter().map(|peak| peak.place).sorted().dedup().collect_vec();
        let (kind, n_pixels) = match peak.place {
            Place::Board(_) => (TransientKind::Wide, places.len() * QUABO_PIXELS),
            _ if rough_line.is_some() => (TransientKind::Track, places.len()),
            _ if peak.is_spike && places.len() == 1 => (TransientKind::Spike, 1),
            _ => (TransientKind::Flash, places.len()),
        };
        let [x, y] = line.at(first_slot as f64 + 0.5).map(|at| to_decimals(at, 2));
        let [vx, vy] = line.velocity.map(|speed| to_decimals(speed / slot_seconds, 3));
        let When { host_lag_ns, unlocked, .. } = pyramid.when(first);
        let row = Transient {
            good: true,
            saturated: steps.clone().any(|step| self.is_saturated(step, pyramid.movie.product)),
            host_lag_ns,
            unlocked,
            ra_deg: None,
            dec_deg: None,
            product: pyramid.movie.product,
            module: pyramid.movie.module,
            kind,
            unix_t_ns: Some(first_ns).filter(|&ns| ns != 0)?,
            first_frame: first,
            frames: last + 1 - first,
            duration_s: duration_ns as f64 / 1e9,
            x,
            y,
            vx,
            vy,
            significance: to_decimals(peak.sigmas.into(), 1),
            counts: to_decimals(curve[steps.clone()].iter().sum::<f32>().into(), 0),
            n_pixels: n_pixels as u32,
            modules: 1,
            curve_start_s: to_decimals(
                (self.first_slot as f64 - first_slot as f64) * slot_seconds,
                9,
            ),
            curve_step_s: to_decimals(self.size as f64 * slot_seconds, 9),
        };
        let per_frame = |(counts, frames): (&f32, &f32)| (*frames > 0.0).then(|| counts / frames);
        let light_curve = curve.iter().zip(&self.frames).map(per_frame).collect();
        Some(Measured {
            row,
            pixel,
            may_be_star: false,
            picture: self.picture(steps, peak),
            light_curve,
        })
    }

    /// Each pixel is summed only while it is lit, so a track does not drown in noise.
    fn picture(&self, steps: Range<usize>, peak: &Hit) -> Vec<f32> {
        let of_pixel = |pixel: usize| {
            let lit = self.lit_steps(pixel, peak);
            let summed = lit.start.max(steps.start)..lit.end.min(steps.end);
            summed.map(|step| self.excess(step, pixel)).sum::<f32>().round()
        };
        (0..MODULE_PIXELS).map(of_pixel).collect()
    }
}

/// The pixels that share in the light of a peak.
fn aperture(place: Place) -> Vec<usize> {
    let around = |at: usize| at.saturating_sub(1)..32.min(at + 2);
    match place {
        Place::Board(quabo) => (0..QUABO_PIXELS).map(|cell| bin::pixel(quabo, cell)).collect(),
        Place::Pixel([x, y]) => {
            around(y).flat_map(|y| around(x).map(move |x| y * 32 + x)).collect()
        }
    }
}
