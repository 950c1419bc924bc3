//! Small streams whose truth is known, for the tests of the rules.

use std::ops::Range;

use super::rates::Course;
use crate::pff::{Header, Packet};
use crate::quality::{Finding, Survey};
use crate::stream::{FrameReader, Frames};
use crate::time::{FrameTime, TimeSource};
use crate::{Product, Result};

const MS: i64 = 1_000_000;
const START_NS: i64 = 1_735_711_200_000 * MS;

/// A whole module on a locked clock, with pixels of zero.
pub(super) struct MadeUp(pub Frames);

impl MadeUp {
    /// Each pair is a number of frames, and the step in ms that leads to each of them.
    pub(super) fn stepping(product: Product, steps: &[(usize, i64)]) -> Self {
        Self::new(product, steps.iter().flat_map(|&(count, step_ms)| vec![step_ms * MS; count]))
    }

    /// Each pair is a number of seconds, and the rate in them.
    pub(super) fn at_random(product: Product, rates: &[(f64, f64)]) -> Self {
        let (mut random, mut times, mut start) = (fastrand::Rng::with_seed(1), vec![0], 0.0);
        for &(seconds, hz) in rates {
            let count = (seconds * hz) as usize;
            times.extend((0..count).map(|_| (1e9 * (start + seconds * random.f64())) as i64));
            start += seconds;
        }
        times.sort_unstable();
        Self::new(product, times.array_windows().map(|[before, after]| after - before))
    }

    fn new(product: Product, steps_ns: impl Iterator<Item = i64>) -> Self {
        let (mut frames, mut unix_ns) = (Frames::new(product), START_NS);
        for step_ns in steps_ns {
            unix_ns += step_ns;
            let (tv_sec, tv_usec) = (unix_ns / (1000 * MS), unix_ns / 1000 % 1_000_000);
            let packet = Packet { tv_sec, tv_usec, ..Packet::default() };
            let quabo_num = product.is_single_quabo().then_some(0);
            frames.headers.push(Header { quabo_num, packets: [packet; 4] });
            frames.times.push(FrameTime { unix_ns, source: TimeSource::Locked });
        }
        frames.pixels.resize(frames.times.len() * product.image_bytes(), 0);
        Self(frames)
    }

    pub(super) fn surveyed(&self) -> (Survey, Course) {
        let mut survey = Survey::default();
        survey.add(0, &self.0);
        let course = Course::new(&survey.timeline);
        (survey, course)
    }
}

impl FrameReader for MadeUp {
    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        _: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        batch.clear();
        let size = self.0.product.image_bytes();
        for frame in frames.step_by(step as usize).map(|frame| frame as usize) {
            batch.pixels.extend(&self.0.pixels[frame * size..][..size]);
            batch.headers.push(self.0.headers[frame]);
            batch.times.push(self.0.times[frame]);
        }
        Ok(())
    }
}

/// There must be just one finding for each of the `phrases`, which its text holds.
#[track_caller]
pub(super) fn assert_says(findings: &[Finding], phrases: &[&str]) {
    let texts: Vec<_> = findings.iter().map(|finding| &finding.text).collect();
    let all_hold = texts.iter().zip(phrases).all(|(text, phrase)| text.contains(phrase));
    assert!(all_hold && texts.len() == phrases.len(), "{texts:#?} should say {phrases:?}");
}
