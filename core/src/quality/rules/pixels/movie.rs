//! A movie's quabos and pixels, from a sample of its frames.

use super::{LEAST_FRAMES, RUN_FRAMES, SAMPLE_RUNS, blank_quabo, odd_pixels, place, quabo_pixels};
use crate::product::QUABO_PIXELS;
use crate::quality::finding::{Finding, Kind};
use crate::quality::rules::median;
use crate::stream::{FrameReader, Frames};
use crate::{Product, Result};

/// A noisy pixel's variance, for its brightness, is this many times the camera's.
const TIMES_USUAL: f64 = 50.0;
/// A pixel this many times as bright as most holds a star, which may twinkle by this share.
const STAR: f64 = 3.0;
const TWINKLE: f64 = 0.5;
/// Where most pixels vary by less, as in a dark img8, one that never changes proves nothing.
const LEAST_VARIANCE: f64 = 2.0;

/// One pixel in one run of frames.
#[derive(Clone, Copy)]
struct Moments {
    mean: f64,
    /// From the differences between consecutive frames, which a drifting sky does not enter.
    variance: f64,
}

#[derive(Default)]
struct QuaboSample {
    seen: usize,
    blank: usize,
    runs: Vec<[Moments; QUABO_PIXELS]>,
}

pub(in crate::quality) async fn findings(
    reader: &mut impl FrameReader,
    product: Product,
    frames: u64,
) -> Result<Vec<Finding>> {
    let (mut quabos, mut batch) = (<[QuaboSample; 4]>::default(), Frames::new(product));
    let runs = (frames / RUN_FRAMES).clamp(1, SAMPLE_RUNS);
    let starts = (0..runs).map(|run| run * (frames / runs));
    let runs = starts.map(|start| start..frames.min(start + RUN_FRAMES));
    runs.clone().for_each(|run| reader.will_read(run, 1));
    for run in runs {
        reader.read(run, &mut batch).await?;
        quabos.iter_mut().enumerate().for_each(|(quabo, sample)| sample.add(&batch, quabo));
    }
    // A dark sky can leave a whole quabo of an img8 frame at zero, but then leaves the others too.
    let is_lit = quabos.iter().any(|sample| sample.blank * 20 < sample.seen);
    let is_blank = |sample: &QuaboSample| {
        sample.blank * 4 > sample.seen && (is_lit || product != Product::Img8)
    };
    let blank = quabos.iter().enumerate().filter(|(_, sample)| is_blank(sample));
    let when = |sample: &QuaboSample| {
        format!("in {}% of the frames that were sampled", 100 * sample.blank / sample.seen)
    };
    let mut findings: Vec<_> =
        blank.map(|(quabo, sample)| blank_quabo(quabo, &when(sample))).collect();
    findings.extend(odd(product, &quabos));
    Ok(findings)
}

impl QuaboSample {
    fn add(&mut self, batch: &Frames, quabo: usize) {
        let present = batch.iter().filter(|(header, _)| header.packets[quabo].is_present());
        let mut pictures: Vec<_> =
            present.map(|(_, image)| quabo_pixels(batch.product, image, quabo)).collect();
        self.seen += pictures.len();
        self.blank += pictures.extract_if(.., |picture| *picture == [0; QUABO_PIXELS]).count();
        if pictures.len() < LEAST_FRAMES {
            return;
        }
        let (mut sums, mut squares) = ([0.0; QUABO_PIXELS], [0.0; QUABO_PIXELS]);
        for [before, now] in pictures.array_windows() {
            for cell in 0..QUABO_PIXELS {
                let difference = f64::from(now[cell] - before[cell]);
                sums[cell] += f64::from(now[cell]);
                squares[cell] += difference * difference;
            }
        }
        let steps = (pictures.len() - 1) as f64;
        self.runs.push(std::array::from_fn(|cell| Moments {
            mean: sums[cell] / steps,
            variance: squares[cell] / steps / 2.0,
        }));
    }

    /// The median over the runs, which a meteor in one of them does not move.
    fn moments(&self, cell: usize) -> Option<Moments> {
        let mean = median(self.runs.iter().map(|run| run[cell].mean))?;
        let variance = median(self.runs.iter().map(|run| run[cell].variance))?;
        Some(Moments { mean, variance })
    }
}

fn odd(product: Product, quabos: &[QuaboSample; 4]) -> Vec<Finding> {
    let cells = (0..4).flat_map(|quabo| (0..QUABO_PIXELS).map(move |cell| (quabo, cell)));
    let sampled = |(quabo, cell)| Some((place(product, quabo, cell), quabos[quabo].moments(cell)?));
    let pixels: Vec<_> = cells.filter_map(sampled).collect();
    let usual = |value: &dyn Fn(&Moments) -> f64| {
        median(pixels.iter().map(|(_, pixel)| value(pixel))).unwrap_or(0.0)
    };
    if usual(&|pixel| pixel.variance) < LEAST_VARIANCE {
        return Vec::new();
    }
    let for_brightness = |pixel: &Moments| pixel.variance / pixel.mean.max(1.0);
    let (usual_mean, usual_ratio) = (usual(&|pixel| pixel.mean), usual(&for_brightness));
    let is_noisy = |pixel: &Moments| {
        let may_twinkle =
            pixel.mean > STAR * usual_mean && pixel.variance.sqrt() < TWINKLE * pixel.mean;
        for_brightness(pixel) > TIMES_USUAL * usual_ratio && !may_twinkle
    };
    let saturated: f64 = if product == Product::Img8 { u8::MAX.into() } else { u16::MAX.into() };
    let is_dead = |pixel: &Moments| pixel.variance == 0.0 && pixel.mean != saturated;
    let those = |is_odd: &dyn Fn(&Moments) -> bool| {
        let mut odd: Vec<_> =
            pixels.iter().filter(|(_, pixel)| is_odd(pixel)).map(|(place, _)| *place).collect();
        odd.sort_unstable();
        odd
    };
    let noisy = odd_pixels(Kind::NoisyPixel, those(&is_noisy), None);
    let dead = odd_pixels(Kind::DeadPixel, those(&is_dead), None);
    noisy.into_iter().chain(dead).collect()
}
