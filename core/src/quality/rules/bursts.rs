//! Short times of far more triggers than usual.

use std::ops::Range;

use super::pixels::{PulseSample, place, quabo_pixels};
use super::rates::{Course, UsualRate};
use crate::quality::finding::{Finding, Kind};
use crate::quality::survey::Bin;
use crate::quality::words::{self, counted, duration, rounded, time_of_day};
use crate::stream::{FrameReader, Frames};
use crate::{Product, Result};

/// A bin is busy with this many times its usual count, and a few more.
const TIMES_USUAL: f64 = 4.0;
const FEW_MORE: f64 = 4.0;
/// Busy bins that are closer than this are one burst,
const JOINED_NS: i64 = 1_000_000_000;
/// which has at least this many triggers more than usual.
const LEAST_EXCESS: f64 = 100.0;
/// Bursts that get a finding of their own.
const NAMED: usize = 5;
/// Frames that are read at each end of one, and as many in so many runs through it.
const LOOKED_AT: u64 = 2048;
const RUNS: u64 = 16;
/// A pixel is named if it is the brightest in one of so many frames.
const BRIGHTEST_IN_ONE_OF: usize = 8;

pub(in crate::quality) struct Burst {
    /// All of its bins as one.
    whole: Bin,
    /// In a nanosecond.
    usual_rate: f64,
}

/// The largest first.
pub(in crate::quality) fn find(course: &Course) -> Vec<Burst> {
    let usual = UsualRate::new(course, |bin| bin.frames);
    let limit =
        |bin: &Bin| TIMES_USUAL * usual.at(bin.earliest_ns) * course.bin_ns as f64 + FEW_MORE;
    let busy: Vec<_> = course.bins.iter().filter(|bin| bin.frames as f64 > limit(bin)).collect();
    let mut bursts = Vec::new();
    for group in busy.chunk_by(|a, b| b.earliest_ns - a.latest_ns < JOINED_NS.max(course.bin_ns)) {
        let (mut whole, end_ns) = (*group[0], group[group.len() - 1].latest_ns);
        let later = course.bins.partition_point(|bin| bin.earliest_ns <= group[0].earliest_ns);
        let within = course.bins[later..].iter().take_while(|bin| bin.latest_ns <= end_ns);
        within.for_each(|bin| whole.absorb(bin));
        let usual_rate = usual.at(whole.earliest_ns);
        if whole.frames as f64 - usual_rate * (end_ns - whole.earliest_ns) as f64 >= LEAST_EXCESS {
            bursts.push(Burst { whole, usual_rate });
        }
    }
    bursts.sort_by_key(|burst| std::cmp::Reverse(burst.whole.frames));
    bursts
}

/// Reads the largest of `bursts` for their exact ends, and with a `sample` for their pixels.
pub(in crate::quality) async fn findings(
    reader: &mut impl FrameReader,
    product: Product,
    bursts: &[Burst],
    sample: Option<&PulseSample>,
) -> Result<Vec<Finding>> {
    let (named, others) = bursts.split_at(bursts.len().min(NAMED));
    let mut findings = Vec::new();
    for burst in named {
        findings.push(burst.finding(reader, product, sample).await?);
    }
    if let Some(Burst { whole, .. }) = others.first() {
        let frames = others.iter().map(|burst| burst.whole.frames).sum();
        let text = format!(
            "there are further bursts: {} with about {} in all; look at the trigger rate before you count showers",
            counted(others.len() as u64, "burst"),
            counted(frames, "trigger")
        );
        let finding =
            Finding::warning(Kind::Burst, text).during(whole.earliest_ns, whole.latest_ns);
        findings.push(Finding { frames: Some(frames), frame: Some(whole.first_frame), ..finding });
    }
    Ok(findings)
}

impl Burst {
    pub(in crate::quality) fn holds(&self, frame: u64) -> bool {
        (self.whole.first_frame..=self.whole.last_frame).contains(&frame)
    }

    async fn finding(
        &self,
        reader: &mut impl FrameReader,
        product: Product,
        sample: Option<&PulseSample>,
    ) -> Result<Finding> {
        let Bin { first_frame, last_frame, .. } = self.whole;
        let mut batch = Frames::new(product);
        let head = first_frame..(last_frame + 1).min(first_frame + LOOKED_AT);
        reader.read(head.clone(), &mut batch).await?;
        let (first, start_ns) =
            self.edge(head, &batch, 1.0).unwrap_or((first_frame, self.whole.earliest_ns));
        let tail = (last_frame + 1).saturating_sub(LOOKED_AT).max(first)..last_frame + 1;
        reader.read(tail.clone(), &mut batch).await?;
        let (last, end_ns) =
            self.edge(tail, &batch, -1.0).unwrap_or((last_frame, self.whole.latest_ns));
        let trimmed = (first - first_frame) + (last_frame - last);
        let frames = self.whole.frames.saturating_sub(trimmed);

        let quabo =
            (0..4).find(|&quabo| u64::from(self.whole.by_quabo[quabo]) * 3 > self.whole.frames * 2);
        let pixels = match sample {
            Some(sample) if quabo.is_some() || !product.is_single_quabo() => {
                often_brightest(reader, first..last + 1, &mut batch, sample, quabo).await?
            }
            _ => Vec::new(),
        };
        let who = quabo.map_or("the module".to_owned(), |quabo| format!("quabo {quabo}"));
        let (mut place, mut advice) = (String::new(), "look for a light, an aircraft or lightning");
        if !pixels.is_empty() {
            place = format!(", brightest at {}", words::pixels(&pixels));
            advice = "check those pixels and their threshold";
        }
        let text = format!(
            "a burst: {who} triggered {} in {} from {}{place}, where {} Hz is usual; {advice}, and leave this time out of rates",
            counted(frames, "time"),
            duration(end_ns - start_ns),
            time_of_day(start_ns),
            rounded(self.usual_rate * 1e9)
        );
        let finding = Finding::warning(Kind::Burst, text).during(start_ns, end_ns);
        let frame = Some(first.midpoint(last));
        Ok(Finding { frames: Some(frames), frame, quabo, pixels, ..finding })
    }

    /// The frame and time at which the rate rises (`sign` 1) or falls (−1) through one that is
    /// half-way, by ratio, from the usual to the burst's.
    fn edge(&self, frames: Range<u64>, batch: &Frames, sign: f64) -> Option<(u64, i64)> {
        let Bin { earliest_ns, latest_ns, frames: count, .. } = self.whole;
        let half_way =
            (self.usual_rate * count as f64 / (latest_ns - earliest_ns).max(1) as f64).sqrt();
        let times = frames.zip(&batch.times);
        let timed = times.filter_map(|(frame, time)| Some((frame, time.known()?)));
        let within = timed.filter(|(_, ns)| (earliest_ns..=latest_ns).contains(ns));
        let lead = |(frame, ns): (u64, i64)| frame as f64 - half_way * (ns - earliest_ns) as f64;
        within.min_by(|&a, &b| (sign * lead(a)).total_cmp(&(sign * lead(b))))
    }
}

/// The pixels that are often the furthest above their pedestal, the most often first.
async fn often_brightest(
    reader: &mut impl FrameReader,
    frames: Range<u64>,
    batch: &mut Frames,
    sample: &PulseSample,
    only: Option<usize>,
) -> Result<Vec<[usize; 2]>> {
    let mut counts = std::collections::BTreeMap::new();
    let step = (frames.end - frames.start).div_ceil(RUNS).max(LOOKED_AT / RUNS);
    for start in frames.clone().step_by(step as usize) {
        reader.read(start..frames.end.min(start + LOOKED_AT / RUNS), batch).await?;
        for (header, image) in batch.iter() {
            let is_wanted = |&quabo: &usize| {
                header.packets[quabo].is_present() && only.is_none_or(|only| only == quabo)
            };
            let brightest = |quabo: usize| {
                let picture = quabo_pixels(batch.product, image, quabo);
                let excess = sample.excess(quabo, &picture)?;
                excess.enumerate().map(|(cell, (excess, _))| (excess, quabo, cell)).max()
            };
            let candidates = header.quabos().filter(is_wanted).filter_map(brightest);
            if let Some((_, quabo, cell)) = candidates.max() {
                *counts.entry(place(batch.product, quabo, cell)).or_insert(0) += 1;
            }
        }
    }
    let all: usize = counts.values().sum();
    let mut often: Vec<_> =
        counts.into_iter().filter(|(_, count)| count * BRIGHTEST_IN_ONE_OF >= all).collect();
    often.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    Ok(often.into_iter().map(|(pixel, _)| pixel).collect())
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;
    use crate::quality::rules::made_up::{MadeUp, assert_says};

    #[test]
    fn a_burst_is_both_fast_and_large() {
        for (middle, phrases) in [
            ((400, 50), &[][..]),
            ((60, 1), &[]),
            // The last trigger at the usual rate is the first of the burst.
            ((500, 2), &["triggered 501 times in 1 s from 06:01:00.00, where 10 Hz is usual"]),
        ] {
            let mut stream = MadeUp::stepping(Product::Ph1024, &[(600, 100), middle, (600, 100)]);
            let bursts = find(&stream.surveyed().1);
            let found = block_on(findings(&mut stream, Product::Ph1024, &bursts, None));
            assert_says(&found.unwrap(), phrases);
        }
    }
}
