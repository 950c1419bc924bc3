//! A movie's quabos and pixels, from a sample of its frames.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use multiversion::multiversion;

use super::{
    LEAST_FRAMES, Picture, blank_quabo, left_out, masking_advice, pixel_finding, place,
    quabo_pixels,
};
use crate::product::{QUABO_PIXELS, QUABO_SIDE};
use crate::quality::finding::{Finding, Kind};
use crate::quality::words;
use crate::statistics::median;
use crate::stream::{FrameReader, Frames};
use crate::{Product, Result};

/// The sample is one frame in 256, in runs; but at least four seconds' worth and at most a minute's.
const RUN_FRAMES: u64 = 256;
const RUNS: (u64, u64) = (17, 256);
/// A noisy pixel's variance, for its brightness, is this many times the camera's.
const TIMES_USUAL: f32 = 50.0;
/// A pixel this many times as bright as most holds a star, which may twinkle by this share.
const STAR: f32 = 3.0;
const TWINKLE: f32 = 0.5;
/// One that is this many times as bright may hold a faint one.
const FAINT_STAR: f32 = 1.5;
/// A pixel that glitches in many frames, each by little, has this many times the camera's variance,
/// in at least so many runs. Its neighbours share under this part of what it has more, where a
/// star's share over a half.
const RESTLESS: f32 = 2.0;
const LEAST_RUNS: usize = 8;
const UNSHARED: f32 = 0.25;
/// A dark pixel has under this share of the usual light.
const DARK: f32 = 0.6;
/// Where most pixels vary by less, as in a dark img8, one that never changes proves nothing.
const LEAST_VARIANCE: f32 = 2.0;
/// A jump is one frame that is this many σ beyond both of its neighbours. One leap is a glitch.
const JUMP_SIGMAS: f32 = 5.5;
const LEAP_SIGMAS: f32 = 20.0;
/// A frame in which more pixels of a quabo jump is a flash.
const MOST_JUMPS_IN_A_FRAME: u32 = 16;
/// A pixel's variance over its mean is 1 for photons, and within these for any real camera.
const AS_PHOTONS: RangeInclusive<f32> = 0.02..=30.0;
/// Copies are equal in over half of so many frames, in few of which they keep their value.
const COMPARED_FRAMES: usize = 64;

/// One pixel in one run of frames.
#[derive(Clone, Copy)]
struct Moments {
    mean: f32,
    /// From the differences between consecutive frames, which a drifting sky does not enter.
    variance: f32,
    /// The pixel's covariance with the sum of its neighbours; 0 if it is far from restless.
    shared: f32,
}

struct QuaboSample {
    seen: usize,
    blank: usize,
    runs: Vec<[Moments; QUABO_PIXELS]>,
    jumps: [u32; QUABO_PIXELS],
    leaps: [u32; QUABO_PIXELS],
    /// A few of each run.
    pictures: Vec<Picture>,
}

async fn sample(
    reader: &mut impl FrameReader,
    product: Product,
    frames: u64,
) -> Result<[QuaboSample; 4]> {
    let (mut quabos, mut batch) = ([0; 4].map(|_| QuaboSample::new()), Frames::new(product));
    let count = (frames / RUN_FRAMES / 256).clamp(RUNS.0, RUNS.1).min(frames.div_ceil(RUN_FRAMES));
    let starts = (0..=count).map(|run| run * frames / count).collect::<Vec<_>>();
    let runs = starts.array_windows().map(|&[start, next]| start..next.min(start + RUN_FRAMES));
    runs.clone().for_each(|run| reader.will_read(run, 1));
    for run in runs {
        reader.read(run, &mut batch).await?;
        for (quabo, sample) in quabos.iter_mut().enumerate() {
            sample.add(&batch, quabo, COMPARED_FRAMES.div_ceil(count as usize));
        }
    }
    Ok(quabos)
}

/// Also returns whether its pixels vary as photons do.
pub(crate) async fn findings(
    reader: &mut impl FrameReader,
    product: Product,
    frames: u64,
) -> Result<(Vec<Finding>, bool)> {
    let quabos = sample(reader, product, frames).await?;
    // Zeros for a part of the run, or in the whole camera, are a bad interval of darkness.
    let is_lit = quabos.iter().any(|sample| sample.blank * 2 < sample.seen);
    let is_blank =
        |&quabo: &usize| quabos[quabo].seen > 0 && quabos[quabo].blank == quabos[quabo].seen;
    let blank = (0..4).filter(is_blank).filter(|_| is_lit);
    let mut findings =
        Vec::from_iter(blank.map(|quabo| blank_quabo(product, quabo, "in all sampled frames")));
    findings.extend(odd(product, &quabos, true));
    // The best run counts, since a movie may be frozen or saturated for most of its time.
    let runs = quabos.iter().flat_map(|sample| &sample.runs);
    let ratios = Vec::from_iter(runs.filter_map(|run| {
        median(
            run.iter()
                .filter(|pixel| pixel.variance > 0.0)
                .map(|pixel| pixel.variance / pixel.mean),
        )
    }));
    Ok((findings, ratios.is_empty() || ratios.iter().any(|ratio| AS_PHOTONS.contains(ratio))))
}

/// The findings of pixels, without the `trusted` ones and those that a search can cope with: it
/// lists a single leap, and learns a restless pixel's noise.
pub(crate) async fn always_bad(
    reader: &mut impl FrameReader,
    product: Product,
    frames: u64,
    trusted: &BTreeSet<[usize; 2]>,
) -> Result<Vec<Finding>> {
    let left_out = |mut finding: Finding| {
        finding.pixels.retain(|pixel| !trusted.contains(pixel));
        left_out(finding.kind, finding.pixels, None)
    };
    let findings = odd(product, &sample(reader, product, frames).await?, false);
    Ok(findings.into_iter().filter_map(left_out).collect())
}

/// The cells of a quabo that share an edge with `cell`.
pub(crate) fn neighbours(cell: usize) -> impl Iterator<Item = usize> {
    let (x, y) = (cell % QUABO_SIDE, cell / QUABO_SIDE);
    let beside = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
    let within = beside.into_iter().filter(|&(x, y)| x < QUABO_SIDE && y < QUABO_SIDE);
    within.map(|(x, y)| y * QUABO_SIDE + x)
}

/// Whether a pixel's `excess` counts come with no light in its neighbours, each of which is given
/// as its counts and its sky. A point of light gives each at least 0.13 of its best pixel's.
pub(crate) fn is_alone(excess: f32, neighbours: impl Iterator<Item = (f32, f32)>) -> bool {
    const LEAST_SHARE: f32 = 0.05;
    const LEAST_SIGMAS: f32 = 1.5;
    let (mut light, mut variance, mut least) = (0.0, 0.0, 0.0);
    for (counts, sky) in neighbours {
        (light, variance, least) =
            (light + counts - sky, variance + sky, least + LEAST_SHARE * excess);
    }
    light <= least.max(LEAST_SIGMAS * variance.sqrt())
}

impl QuaboSample {
    fn new() -> Self {
        let (jumps, leaps) = ([0; QUABO_PIXELS], [0; QUABO_PIXELS]);
        Self { seen: 0, blank: 0, runs: Vec::new(), jumps, leaps, pictures: Vec::new() }
    }

    fn add(&mut self, batch: &Frames, quabo: usize, to_keep: usize) {
        let present = batch.iter().filter(|(header, _)| header.packets[quabo].is_present());
        let mut pictures: Vec<_> =
            present.map(|(_, image)| quabo_pixels(batch.product, image, quabo)).collect();
        self.seen += pictures.len();
        self.blank += pictures.extract_if(.., |picture| *picture == [0; QUABO_PIXELS]).count();
        if pictures.len() >= LEAST_FRAMES {
            self.runs.push(look_at_run(&pictures, &mut self.jumps, &mut self.leaps));
            self.pictures.extend(pictures.iter().take(to_keep));
        }
    }

    /// The median over the runs, which a meteor in one of them does not move.
    fn moments(&self, cell: usize) -> Option<Moments> {
        let mean = median(self.runs.iter().map(|run| run[cell].mean))?;
        let variance = median(self.runs.iter().map(|run| run[cell].variance))?;
        Some(Moments {
            mean,
            variance,
            shared: median(self.runs.iter().map(|run| run[cell].shared))?,
        })
    }

    /// For each pixel, whether another of the quabo mostly has the same value.
    fn copies(&self) -> [bool; QUABO_PIXELS] {
        let mut is_copy = [false; QUABO_PIXELS];
        let values =
            |cell| Vec::from_iter(self.pictures.iter().map(|picture| picture[cell] as u16));
        let equal =
            |a: &[u16], b: &[u16]| a.iter().zip(b).map(|(a, b)| u16::from(a == b)).sum::<u16>();
        let frames = self.pictures.len() as u16;
        let mut varying = Vec::from_iter((0..QUABO_PIXELS).map(|cell| (cell, values(cell))));
        varying.retain(|(_, values)| {
            values.len() >= LEAST_FRAMES && equal(values, &values[1..]) * 6 < frames
        });
        for (at, (cell, values)) in varying.iter().enumerate() {
            for (other, _) in
                varying[..at].iter().filter(|pixel| equal(values, &pixel.1) * 2 > frames)
            {
                (is_copy[*cell], is_copy[*other]) = (true, true);
            }
        }
        is_copy
    }
}

/// Gives each pixel's moments in consecutive `pictures`, and counts its jumps.
#[multiversion(targets("x86_64+avx2"))]
fn look_at_run(
    pictures: &[Picture],
    jumps: &mut [u32; QUABO_PIXELS],
    leaps: &mut [u32; QUABO_PIXELS],
) -> [Moments; QUABO_PIXELS] {
    let [mut sums, mut squares, mut distances] = [[0.0; QUABO_PIXELS]; 3];
    for [before, now] in pictures.array_windows() {
        for cell in 0..QUABO_PIXELS {
            let difference = (now[cell] - before[cell]) as f32;
            sums[cell] += now[cell] as f32;
            squares[cell] += difference * difference;
            distances[cell] += difference.abs();
        }
    }
    let steps = (pictures.len() - 1) as f32;
    let mut moments: [_; QUABO_PIXELS] = std::array::from_fn(|cell| Moments {
        mean: sums[cell] / steps,
        variance: squares[cell] / steps / 2.0,
        shared: 0.0,
    });
    // A pixel that keeps glitching has a large variance, so its noise is taken from its brightness.
    let gain = median(moments.map(|moment| moment.for_brightness())).unwrap_or_default().max(1.0);
    for (cell, moments) in
        moments.iter_mut().enumerate().filter(|pixel| pixel.1.for_brightness() > 1.5 * gain)
    {
        let product = |[before, now]: &[Picture; 2]| {
            let change = |at: usize| (now[at] - before[at]) as f32;
            change(cell) * neighbours(cell).map(change).sum::<f32>()
        };
        moments.shared = pictures.array_windows().map(product).sum::<f32>() / steps / 2.0;
    }
    let faint_star = FAINT_STAR * median(moments.map(|moment| moment.mean)).unwrap_or_default();
    let least_variances: [_; QUABO_PIXELS] = std::array::from_fn(|cell| {
        let (mean, own) = (moments[cell].mean, (distances[cell] / steps).powi(2));
        (gain * (mean + 4.0)).max(if mean > faint_star { own } else { 0.0 })
    });
    let mut squared_sigmas = [0.0; QUABO_PIXELS];
    for [before, now, after] in pictures.array_windows() {
        let mut count = 0;
        for cell in 0..QUABO_PIXELS {
            let (low, high) = (before[cell].min(after[cell]), before[cell].max(after[cell]));
            let jump = (now[cell] - high).max(low - now[cell]).max(0) as f32;
            let by_neighbours = gain * low as f32;
            let variance = if by_neighbours > least_variances[cell] {
                by_neighbours
            } else {
                least_variances[cell]
            };
            squared_sigmas[cell] = jump * jump / variance;
            count += u32::from(squared_sigmas[cell] > JUMP_SIGMAS * JUMP_SIGMAS);
        }
        if (1..=MOST_JUMPS_IN_A_FRAME).contains(&count) {
            for cell in
                (0..QUABO_PIXELS).filter(|&at| squared_sigmas[at] > JUMP_SIGMAS * JUMP_SIGMAS)
            {
                let with_sky = |at: usize| (now[at] as f32, (before[at] + after[at]) as f32 / 2.0);
                // A copy is no witness.
                let beside = neighbours(cell).filter(|&at| now[at] != now[cell]).map(with_sky);
                let excess = with_sky(cell).0 - with_sky(cell).1;
                if excess < 0.0 || is_alone(excess, beside) {
                    jumps[cell] += 1;
                    leaps[cell] += u32::from(squared_sigmas[cell] > LEAP_SIGMAS * LEAP_SIGMAS);
                }
            }
        }
    }
    moments
}

impl Moments {
    fn for_brightness(self) -> f32 {
        self.variance / self.mean.max(1.0)
    }
}

struct Pixel {
    place: [usize; 2],
    moments: Moments,
    jumps: u32,
    has_leapt: bool,
    is_copy: bool,
}

/// Unless `is_thorough`, a pixel glitches only if it has jumped often.
fn odd(product: Product, quabos: &[QuaboSample; 4], is_thorough: bool) -> Vec<Finding> {
    let mut pixels = Vec::new();
    for (quabo, sample) in quabos.iter().enumerate() {
        for (cell, is_copy) in sample.copies().into_iter().enumerate() {
            let Some(moments) = sample.moments(cell) else { continue };
            let (jumps, has_leapt) = (sample.jumps[cell], sample.leaps[cell] > 0);
            pixels.push(Pixel {
                place: place(product, quabo, cell),
                moments,
                jumps,
                has_leapt,
                is_copy,
            });
        }
    }
    pixels.sort_by_key(|pixel| pixel.place);
    let usual = |value: fn(Moments) -> f32| {
        median(pixels.iter().map(|pixel| value(pixel.moments))).unwrap_or(0.0)
    };
    let has_noise = usual(|pixel| pixel.variance) >= LEAST_VARIANCE;
    let (usual_mean, usual_ratio) = (usual(|pixel| pixel.mean), usual(Moments::for_brightness));
    let is_noisy = |Pixel { moments, .. }: &Pixel| {
        let may_twinkle =
            moments.mean > STAR * usual_mean && moments.variance.sqrt() < TWINKLE * moments.mean;
        has_noise && moments.for_brightness() > TIMES_USUAL * usual_ratio && !may_twinkle
    };
    let saturated: f32 = if product == Product::Img8 { u8::MAX.into() } else { u16::MAX.into() };
    let is_dead = |pixel: &Pixel| {
        has_noise && pixel.moments.variance == 0.0 && pixel.moments.mean < saturated - 0.5
    };
    let has_runs =
        quabos.iter().all(|sample| sample.runs.is_empty() || sample.runs.len() >= LEAST_RUNS);
    // Where most pixels have jumped, some have done so in most runs by chance.
    let is_calm = median(pixels.iter().map(|pixel| pixel.jumps)) == Some(0);
    let is_restless = |Pixel { moments, .. }: &Pixel| {
        // A dark pixel may have more of the electronics' noise than of its photons'.
        let of_photons = usual_ratio.max(1.0) * moments.mean.max(DARK * usual_mean);
        has_noise
            && has_runs
            && is_calm
            && moments.variance > RESTLESS * of_photons
            && moments.shared < UNSHARED * (moments.variance - of_photons)
            && moments.mean < STAR * usual_mean
    };
    let least_jumps = least_jumps(&pixels);
    let is_glitching = |pixel: &Pixel| {
        let is_mild = (pixel.has_leapt && least_jumps <= 3) || is_restless(pixel);
        (pixel.jumps >= least_jumps || (is_thorough && is_mild)) && !is_noisy(pixel)
    };
    let finding = |kind, is_odd: &dyn Fn(&Pixel) -> bool| {
        let places =
            Vec::from_iter(pixels.iter().filter(|pixel| is_odd(pixel)).map(|pixel| pixel.place));
        let names = words::pixels(&places);
        pixel_finding(kind, places, None, &names, masking_advice(kind))
    };
    let findings = [
        finding(Kind::NoisyPixel, &is_noisy),
        finding(Kind::GlitchingPixel, &is_glitching),
        finding(Kind::CopiedPixel, &|pixel| pixel.is_copy),
        finding(Kind::DeadPixel, &is_dead),
    ];
    findings.into_iter().flatten().collect()
}

/// Noise and the sky make any pixel jump now and then, as those that did so once tell. One camera
/// in a hundred has a pixel that reaches this number in that way.
fn least_jumps(pixels: &[Pixel]) -> u32 {
    let with = |jumps| pixels.iter().filter(|pixel| pixel.jumps == jumps).count() as f64;
    let usual = median(pixels.iter().map(|pixel| pixel.jumps)).unwrap_or_default();
    let mean = (with(1) / with(0).max(1.0)).max(usual.into()).min(500.0);
    let (mut jumps, mut pixels_by_chance) = (1, pixels.len() as f64 * mean);
    while pixels_by_chance > 0.01 || jumps < 2 {
        jumps += 1;
        pixels_by_chance *= mean / f64::from(jumps);
    }
    jumps
}
