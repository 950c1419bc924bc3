//! What a closer look shows of the times of too many triggers.

use std::ops::Range;

use super::pace::{Departure, GoodTimeSettings, Rates};
use super::pixels::PulseSample;
use super::rates::Course;
use crate::quality::survey::Bin;
use crate::quality::words::{counted, duration, listed, rounded, time_of_day};
use crate::quality::{BadInterval, Finding, Intervals, Kind, Reason, Severity};
use crate::stream::{FrameReader, Frames};
use crate::time::SECOND_NS;
use crate::{Product, Result};

/// A longer bad interval of a high rate is no burst.
pub(crate) const LONGEST_BURST_NS: i64 = 60 * SECOND_NS;
/// Slower triggers cost no showers.
const LEAST_BURST_HZ: f64 = 100.0;
const LEAST_TIMES_USUAL: f64 = 10.0;
const LEAST_BURST_TRIGGERS: f64 = 100.0;
/// Frames that are read at each end of one, and as many in so many runs through it.
const LOOKED_AT: u64 = 2048;
const RUNS: u64 = 16;
/// A pixel is named if it is the brightest in one of so many frames.
const BRIGHTEST_IN_ONE_OF: usize = 8;

pub(in crate::quality) struct Burst {
    pub bad: BadInterval,
    /// All the bins that it touches, as one.
    whole: Bin,
    usual_hz: f64,
}

/// Returns the times in which triggers come so fast that the showers among them are lost.
pub(crate) fn bad_intervals(triggers: &Rates, settings: GoodTimeSettings) -> Vec<BadInterval> {
    triggers
        .departures(settings)
        .into_iter()
        .filter(|departure| is_burst(departure, triggers))
        .map(|burst| burst.bad)
        .collect()
}

fn is_burst(departure: &Departure, triggers: &Rates) -> bool {
    let (ns, least_rate) =
        (departure.bad.ns(), (LEAST_BURST_HZ / 1e9).max(LEAST_TIMES_USUAL * triggers.usual));
    is_high(departure)
        && ns <= LONGEST_BURST_NS
        && departure.triggers >= LEAST_BURST_TRIGGERS.max(least_rate * ns as f64)
}

fn is_high(departure: &Departure) -> bool {
    departure.bad.reason == Reason::HighRate && departure.is_sure()
}

/// Returns the bursts, and longer times of many triggers. The largest comes first.
pub(in crate::quality) fn find(course: &Course, rates: &Rates) -> Vec<Burst> {
    let mut high = rates.departures(GoodTimeSettings::default());
    high.retain(|departure| {
        is_burst(departure, rates) || is_high(departure) && departure.bad.ns() > LONGEST_BURST_NS
    });
    high.sort_by(|a, b| b.triggers.total_cmp(&a.triggers));
    let burst = |Departure { bad, .. }| {
        let first = course.bins.partition_point(|bin| bin.latest_ns < bad.start_ns);
        let mut bins = course.bins[first..].iter().take_while(|bin| bin.earliest_ns <= bad.end_ns);
        let mut whole = *bins.next()?;
        bins.for_each(|bin| whole.absorb(bin));
        Some(Burst { bad, whole, usual_hz: rates.usual * 1e9 })
    };
    high.into_iter().filter_map(burst).collect()
}

/// One for all the short `bursts`, and one for the largest of the long if some pixels cause it.
/// That is only a note, unless they fake showers.
pub(in crate::quality) async fn findings(
    reader: &mut impl FrameReader,
    product: Product,
    bursts: &[Burst],
    sample: Option<&PulseSample>,
    faked: &Intervals,
) -> Result<Vec<Finding>> {
    let (short, long): (Vec<_>, Vec<_>) =
        bursts.iter().partition(|burst| burst.bad.ns() <= LONGEST_BURST_NS);
    let mut findings = Vec::new();
    if let [largest, others @ ..] = &short[..] {
        let mut finding = largest.finding(reader, product, sample).await?;
        finding.text = format!("a burst: {}", finding.text);
        if !others.is_empty() {
            let ns = duration(others.iter().map(|burst| burst.bad.ns()).sum());
            finding.text +=
                &format!("; and {}, of {ns} in all", counted(others.len() as u64, "smaller burst"));
        }
        findings.push(finding);
    }
    if let Some(largest) = long.first() {
        let finding = largest.finding(reader, product, sample).await?;
        let severity =
            if largest.bad.is_mostly_in(faked) { Severity::Warning } else { Severity::Note };
        let finding = Finding { kind: Kind::HotPixel, severity, ..finding };
        findings.extend((!finding.pixels.is_empty()).then_some(finding));
    }
    Ok(findings)
}

impl Burst {
    async fn finding(
        &self,
        reader: &mut impl FrameReader,
        product: Product,
        sample: Option<&PulseSample>,
    ) -> Result<Finding> {
        let Self { bad, whole, usual_hz } = self;
        let (mut batch, end) = (Frames::new(product), whole.last_frame + 1);
        reader.read(whole.first_frame..end.min(whole.first_frame + LOOKED_AT), &mut batch).await?;
        let before = batch.times.iter().filter(|time| time.unix_ns < bad.start_ns).count() as u64;
        reader.read(end.saturating_sub(LOOKED_AT).max(whole.first_frame)..end, &mut batch).await?;
        let after = batch.times.iter().filter(|time| time.unix_ns > bad.end_ns).count() as u64;
        let (within, frames) =
            (whole.first_frame + before..end - after, whole.frames.saturating_sub(before + after));

        let mut brightest = Vec::new();
        if let Some(sample) = sample {
            brightest = brightest_pixels(reader, within.clone(), &mut batch, sample).await?;
        }
        let mostly = |quabo: usize| match sample {
            Some(_) => {
                brightest.iter().filter(|pixel| pixel.0 == quabo).count() * 3 > brightest.len() * 2
            }
            None => u64::from(whole.by_quabo[quabo]) * 3 > whole.frames * 2,
        };
        let quabo = (0..4).find(|&quabo| mostly(quabo));
        // The pixels of ph256 are told apart only by their quabo.
        let is_named = |its: usize| quabo.map_or(!product.is_single_quabo(), |quabo| quabo == its);
        let often = super::pixels::often(&brightest, BRIGHTEST_IN_ONE_OF).into_iter();
        let pixels: Vec<_> =
            often.filter(|(pixel, _)| is_named(pixel.0)).map(|(pixel, _)| pixel.1).collect();
        let mut text = format!(
            "{} triggered {} in {} from {}, where {} Hz is usual",
            quabo.map_or("the module".to_owned(), |quabo| format!("quabo {quabo}")),
            counted(frames, "time"),
            duration(bad.ns()),
            time_of_day(bad.start_ns),
            rounded(*usual_hz)
        );
        if !pixels.is_empty() {
            text += &format!(
                "; check the threshold at {}, where it was brightest",
                listed(pixels.iter().map(|&pixel| {
                    sample.map(|sample| sample.name(quabo, pixel)).unwrap_or_default()
                }))
            );
        }
        let finding = Finding::warning(Kind::Burst, text).during(bad.start_ns, bad.end_ns);
        let frame = Some(within.start.midpoint(within.end.saturating_sub(1)));
        Ok(Finding { frames: Some(frames), frame, quabo, pixels, ..finding })
    }
}

/// The quabo and the place of the brightest pixel in some of `frames`.
async fn brightest_pixels(
    reader: &mut impl FrameReader,
    frames: Range<u64>,
    batch: &mut Frames,
    sample: &PulseSample,
) -> Result<Vec<(usize, [usize; 2])>> {
    let mut brightest = Vec::new();
    let step = frames.end.saturating_sub(frames.start).div_ceil(RUNS).max(LOOKED_AT / RUNS);
    for start in frames.clone().step_by(step as usize) {
        reader.read(start..frames.end.min(start + LOOKED_AT / RUNS), batch).await?;
        brightest
            .extend(batch.iter().filter_map(|(header, image)| sample.brightest(header, image)));
    }
    Ok(brightest)
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;
    use crate::quality::rules::made_up::{MadeUp, assert_says};

    #[test]
    fn bursts_are_one_finding_and_a_long_high_rate_is_none() {
        let usual = (300.0, 10.0);
        for (rates, phrases) in [
            (&[usual, (5.0, 20.0), usual][..], &[][..]),
            (&[usual, (100.0, 50.0), usual], &[]),
            (&[usual, (10.0, 50.0), usual, (0.001, 2e4), usual], &[]),
            (
                &[usual, (1.0, 500.0), usual],
                &["times in 1 s from 06:05:00.00, where 10 Hz is usual"],
            ),
            (&[usual, (1.0, 500.0), usual, (0.5, 400.0), usual], &["and 1 smaller burst, of 0."]),
        ] {
            let mut stream = MadeUp::at_random(Product::Ph1024, rates);
            let (survey, course) = stream.surveyed();
            let bursts =
                find(&course, &Rates::of_triggers(&course.joined(survey.pace().triggers), &[]));
            let found = block_on(findings(
                &mut stream,
                Product::Ph1024,
                &bursts,
                None,
                &Intervals::default(),
            ));
            assert_says(&found.unwrap(), phrases);
        }
    }
}
