//! The quabos and pixels of pulse heights.

use super::{LEAST_FRAMES, RUN_FRAMES, SAMPLE_RUNS, blank_quabo, odd_pixels, place, quabo_pixels};
use crate::product::{QUABO_PIXELS, QUABO_SIDE, SHIFTED_QUABO};
use crate::quality::finding::{Finding, Kind};
use crate::quality::rules::median;
use crate::quality::rules::rates::Course;
use crate::quality::survey::{MOST_LIT, PulseSurvey};
use crate::quality::words::{counted, listed};
use crate::stream::{FrameReader, Frames};
use crate::{Product, Result};

/// Pictures of each quabo that give its pedestal, at most and at least.
const MOST_PICTURES: usize = 128;
const LEAST_PICTURES: usize = 8;
/// A noisy pixel's spread is this many times that of most of its quabo.
const TIMES_USUAL: i32 = 6;
/// A quabo is flooded if over this many of its pixels are two spreads above their pedestal.
const FLOODED_PIXELS: usize = QUABO_PIXELS * 9 / 10;
/// A normal distribution's σ is about 3/2 of its median distance.
const TWO_SPREADS_IN_MEDIAN_DISTANCES: i32 = 3;

type Picture = [i32; QUABO_PIXELS];

/// Each quabo's usual picture, outside bursts.
pub(in crate::quality) struct PulseSample {
    product: Product,
    quabos: [Option<Usual>; 4],
}

struct Usual {
    median: Picture,
    /// The median distance from that.
    distance: Picture,
    constant_cells: Vec<usize>,
    /// Large enough to judge single pixels by.
    is_large: bool,
}

pub(in crate::quality) fn blank_and_shifted(survey: &PulseSurvey) -> Vec<Finding> {
    let mut findings = Vec::new();
    for quabo in (0..4).filter(|&quabo| survey.blank[quabo] * 100 > survey.seen[quabo]) {
        let (blank, seen) = (survey.blank[quabo], survey.seen[quabo]);
        let share = if blank == seen { "all".to_owned() } else { format!("{blank} of") };
        let finding = blank_quabo(quabo, &format!("in {share} its {}", counted(seen, "frame")));
        findings.push(Finding { frames: Some(blank), frame: survey.first_blank[quabo], ..finding });
    }
    if survey.shifted * 100 > survey.seen[SHIFTED_QUABO] {
        let text = format!(
            "quabo {SHIFTED_QUABO} is recorded one row too low in {}, as it was until July 2025; \
             events moves it up, while L0 and L1 keep it as it is",
            counted(survey.shifted, "frame")
        );
        let finding = Finding::warning(Kind::ShiftedQuabo, text);
        let (frames, frame) = (Some(survey.shifted), survey.first_shifted);
        findings.push(Finding { frames, frame, quabo: Some(SHIFTED_QUABO), ..finding });
    }
    findings
}

impl PulseSample {
    pub(in crate::quality) async fn read(
        reader: &mut impl FrameReader,
        product: Product,
        frames: u64,
        course: &Course,
        is_usual: impl Fn(u64) -> bool,
    ) -> Result<Self> {
        let (mut pictures, mut batch) = (<[Vec<Picture>; 4]>::default(), Frames::new(product));
        let step = course.bins.len().div_ceil(SAMPLE_RUNS as usize).max(1);
        let mut starts: Vec<_> =
            course.bins.iter().step_by(step).map(|bin| bin.first_frame).collect();
        starts.sort_unstable();
        let (mut read_to, mut runs) = (0, Vec::new());
        for start in starts {
            let run = start.max(read_to)..frames.min(start + RUN_FRAMES);
            read_to = run.end;
            reader.will_read(run.clone(), 1);
            runs.push(run);
        }
        for run in runs {
            reader.read(run.clone(), &mut batch).await?;
            for (_, (header, image)) in run.zip(batch.iter()).filter(|(frame, _)| is_usual(*frame))
            {
                for quabo in header.quabos().filter(|&quabo| header.packets[quabo].is_present()) {
                    let picture = quabo_pixels(product, image, quabo);
                    pictures[quabo].extend((picture != [0; QUABO_PIXELS]).then_some(picture));
                }
            }
        }
        Ok(Self { product, quabos: pictures.map(|pictures| Usual::of(&pictures)) })
    }

    /// Each pixel's excess over its pedestal, and its median distance from that.
    pub(in crate::quality::rules) fn excess<'a>(
        &'a self,
        quabo: usize,
        picture: &'a Picture,
    ) -> Option<impl Iterator<Item = (i32, i32)> + 'a> {
        let Usual { median, distance, .. } = self.quabos[quabo].as_ref()?;
        Some((0..QUABO_PIXELS).map(|cell| (picture[cell] - median[cell], distance[cell])))
    }

    pub(in crate::quality) fn odd_pixels(&self, survey: &PulseSurvey) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (quabo, usual) in self.quabos.iter().enumerate() {
            let Some(usual) = usual.as_ref().filter(|usual| usual.is_large) else { continue };
            let Some(most @ 1..) = median(usual.distance) else { continue };
            let lost_row =
                if quabo == SHIFTED_QUABO && survey.shifted > 0 { QUABO_SIDE } else { 0 };
            let dead = usual.constant_cells.iter().copied().filter(|&cell| cell >= lost_row);
            let noisy = (0..QUABO_PIXELS).filter(|&cell| usual.distance[cell] > TIMES_USUAL * most);
            let place = |cell| place(self.product, quabo, cell);
            findings.extend(odd_pixels(Kind::NoisyPixel, noisy.map(place).collect(), Some(quabo)));
            findings.extend(odd_pixels(Kind::DeadPixel, dead.map(place).collect(), Some(quabo)));
        }
        findings
    }

    /// Reads those of the most evenly lit frames that are bright enough to be flooded.
    pub(in crate::quality) async fn flooded(
        &self,
        reader: &mut impl FrameReader,
        survey: &PulseSurvey,
    ) -> Result<Option<Finding>> {
        let (mut flooded, mut may_be_more) = (std::collections::BTreeMap::new(), false);
        let mut batch = Frames::new(self.product);
        for (quabo, usual) in self.quabos.iter().enumerate() {
            let Some(usual) = usual else { continue };
            let mut frames: Vec<_> = survey.most_lit[quabo].sorted();
            frames.retain(|&(dimmest_quarter, _)| dimmest_quarter > usual.least_flooded_quarter());
            may_be_more |= frames.len() == MOST_LIT;
            frames.sort_unstable_by_key(|(_, frame)| frame.0);
            for frame in frames.into_iter().map(|(_, frame)| frame.0) {
                reader.read(frame..frame + 1, &mut batch).await?;
                let picture = quabo_pixels(self.product, &batch.pixels, quabo);
                let is_lit = |&(excess, distance): &(i32, i32)| {
                    excess >= TWO_SPREADS_IN_MEDIAN_DISTANCES * distance.max(1)
                };
                let excess = self.excess(quabo, &picture);
                if excess.is_some_and(|pixels| pixels.filter(is_lit).count() > FLOODED_PIXELS) {
                    flooded.insert(frame, batch.times[0].unix_ns);
                }
            }
        }
        let Some((&frame, &unix_ns)) = flooded.first_key_value() else { return Ok(None) };
        let count = flooded.len() as u64;
        let text = format!(
            "a whole quabo is lit in {}{} ({}), as at start-up or in a flash; do not count those as showers",
            if may_be_more { "at least " } else { "" },
            counted(count, "frame"),
            listed(flooded.keys())
        );
        let finding = Finding::note(Kind::FloodedFrame, text).during(unix_ns, unix_ns);
        Ok(Some(Finding { frames: Some(count), frame: Some(frame), ..finding }))
    }
}

impl Usual {
    fn of(all: &[Picture]) -> Option<Self> {
        let pictures: Vec<_> =
            all.iter().step_by(all.len().div_ceil(MOST_PICTURES).max(1)).collect();
        if pictures.len() < LEAST_PICTURES {
            return None;
        }
        let values = |cell: usize| pictures.iter().map(move |picture| picture[cell]);
        let centre: Picture = std::array::from_fn(|cell| median(values(cell)).unwrap_or_default());
        let distance = |cell| {
            median(values(cell).map(|value| (value - centre[cell]).abs())).unwrap_or_default()
        };
        let is_constant = |&cell: &usize| values(cell).all(|value| value == centre[cell]);
        Some(Self {
            median: centre,
            distance: std::array::from_fn(distance),
            constant_cells: (0..QUABO_PIXELS).filter(is_constant).collect(),
            is_large: pictures.len() >= LEAST_FRAMES,
        })
    }

    /// Well below the sum of any quarter of a flooded quabo, and well above that of noise.
    fn least_flooded_quarter(&self) -> i32 {
        let raised: Picture =
            std::array::from_fn(|cell| self.median[cell] + 2 * self.distance[cell].max(1));
        let quarters = raised.chunks(QUABO_PIXELS / 4);
        quarters.map(|quarter| quarter.iter().sum()).min().unwrap_or_default()
    }
}
