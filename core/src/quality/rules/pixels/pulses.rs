//! The quabos and pixels of pulse heights.

use ndarray::Array2;

use super::{
    LEAST_FRAMES, Picture, blank_quabo, masking_advice, often, pixel_finding, place, quabo_pixels,
};
use crate::baseline::histogram::Counter;
use crate::cleaning::{Cleaning, SIDE};
use crate::pff::Header;
use crate::product::{CORNERS, QUABO_PIXELS, QUABO_SIDE, SHIFTED_QUABO};
use crate::quality::finding::{Finding, Kind};
use crate::quality::rules::rates::Course;
use crate::quality::survey::{MOST_LIT, PulseSurvey};
use crate::quality::words::{counted, listed};
use crate::quality::{Intervals, Survey, periodic};
use crate::statistics::median;
use crate::stream::{FrameReader, Frames};
use crate::{Product, Result};

/// The sample is this many runs of frames, spread through the stream.
const SAMPLE_RUNS: usize = 16;
const RUN_FRAMES: u64 = 64;
/// A hot pixel is the brightest in one of so many triggers.
const HOT_IN_ONE_OF: usize = 5;
/// Its lit and its unlit values are at least this far apart.
const HOT_IN_MEDIAN_DISTANCES: i32 = 6;
/// Pictures of each quabo that give its pedestal, at most and at least.
const MOST_PICTURES: usize = 128;
const LEAST_PICTURES: usize = 8;
/// A noisy pixel's spread is this many times that of most of its quabo.
const TIMES_USUAL: i32 = 6;

/// Each quabo's usual picture, without bursts and periodic triggers.
pub(in crate::quality) struct PulseSample {
    product: Product,
    quabos: [Option<Usual>; 4],
    /// How many there are among all the stream's frames.
    count: u64,
    /// Whether ph256's quabo 2 was recorded a row too low.
    is_shifted: bool,
    /// The sampled frames.
    frames: Frames,
}

struct Usual {
    median: Picture,
    /// The median distance from that.
    distance: Picture,
    /// The median; but for a pixel that is lit in most triggers, its value in the others.
    without_hot: Picture,
    /// Each pixel's pedestal and noise, as `events` takes them.
    cleaned: Vec<(f64, f64)>,
    constant_cells: Vec<usize>,
    /// Large enough to judge single pixels by.
    is_large: bool,
}

pub(in crate::quality) fn blank_and_shifted(
    product: Product,
    survey: &PulseSurvey,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    for quabo in (0..4).filter(|&quabo| survey.blank[quabo] * 100 > survey.seen[quabo]) {
        let (blank, seen) = (survey.blank[quabo], survey.seen[quabo]);
        let share = if blank == seen { "all".to_owned() } else { format!("{blank} of") };
        let finding =
            blank_quabo(product, quabo, &format!("in {share} its {}", counted(seen, "frame")));
        findings.push(Finding { frames: Some(blank), frame: survey.first_blank[quabo], ..finding });
    }
    if survey.is_shifted() {
        let text = format!(
            "quabo {SHIFTED_QUABO} is recorded one row too low in {}, as it was until July 2025; \
             events moves it up, while L0 and L1 keep it as it is",
            counted(survey.shifted, "frame")
        );
        let finding = Finding::note(Kind::ShiftedQuabo, text);
        let (frames, frame) = (Some(survey.shifted), survey.first_shifted);
        findings.push(Finding { frames, frame, quabo: Some(SHIFTED_QUABO), ..finding });
    }
    findings
}

impl PulseSample {
    pub(in crate::quality) async fn read(
        reader: &mut impl FrameReader,
        product: Product,
        survey: &Survey,
        course: &Course,
        busy: &Intervals,
        periods_ns: &[f64],
    ) -> Result<Self> {
        let (frames, is_shifted) = (survey.frames(), survey.pulses.is_shifted());
        let (mut pictures, mut batch) = (<[Vec<Picture>; 4]>::default(), Frames::new(product));
        let step = course.bins.len().div_ceil(SAMPLE_RUNS).max(1);
        let mut starts: Vec<_> =
            course.bins.iter().step_by(step).map(|bin| bin.first_frame).collect();
        starts.sort();
        let (mut read_to, mut runs) = (0, Vec::new());
        for start in starts {
            let run = start.max(read_to)..frames.min(start + RUN_FRAMES);
            read_to = run.end;
            reader.will_read(run.clone(), 1);
            runs.push(run);
        }
        let mut kept = Frames::new(product);
        for run in runs {
            reader.read(run, &mut batch).await?;
            let times: Vec<_> = batch.times.iter().map(|time| time.unix_ns).collect();
            let is_usual = |ns| !busy.holds(ns) && !periodic::may_be_pulse(ns, &times, periods_ns);
            for (_, (header, image)) in
                times.iter().zip(batch.iter()).filter(|frame| is_usual(*frame.0))
            {
                kept.headers.push(*header);
                kept.pixels.extend(image);
                for quabo in header.quabos().filter(|&quabo| header.packets[quabo].is_present()) {
                    let picture = quabo_pixels(product, image, quabo);
                    pictures[quabo].extend((picture != [0; QUABO_PIXELS]).then_some(picture));
                }
            }
        }
        let quabos = pictures.map(|pictures| Usual::from_pictures(&pictures));
        Ok(Self { product, quabos, count: frames, is_shifted, frames: kept })
    }

    /// The quabo and the place of the pixel that is furthest above its pedestal.
    pub(in crate::quality::rules) fn brightest(
        &self,
        header: &Header,
        image: &[u8],
    ) -> Option<(usize, [usize; 2])> {
        let in_quabo = |quabo: usize| {
            let (usual, picture) =
                (self.quabos[quabo].as_ref()?, quabo_pixels(self.product, image, quabo));
            let excess = |cell: usize| (picture[cell] - usual.without_hot[cell], quabo, cell);
            (0..QUABO_PIXELS).map(excess).max().filter(|_| picture != [0; QUABO_PIXELS])
        };
        let present = header.quabos().filter(|&quabo| header.packets[quabo].is_present());
        let (_, quabo, cell) = present.filter_map(in_quabo).max()?;
        Some((quabo, place(self.product, quabo, cell)))
    }

    /// Names a pixel of a frame by its place in the camera, as the pictures of events show it.
    pub(in crate::quality::rules) fn name(
        &self,
        quabo: Option<usize>,
        [x, y]: [usize; 2],
    ) -> String {
        let quabo = quabo.filter(|_| self.product.is_single_quabo());
        let (top, left) = quabo.map_or((0, 0), |quabo| CORNERS[quabo]);
        let raised = usize::from(self.is_shifted && quabo == Some(SHIFTED_QUABO));
        format!("({}, {})", left + x, top + y - raised)
    }

    /// A pixel that causes many of the triggers, though the rate is the usual one.
    pub(in crate::quality) fn hot_pixel(&self) -> Option<Finding> {
        let brightest =
            self.frames.iter().filter_map(|(header, image)| self.brightest(header, image));
        let brightest: Vec<_> = brightest.collect();
        let &((quabo, [x, y]), count) = often(&brightest, HOT_IN_ONE_OF).first()?;
        let text = format!(
            "pixel {} of quabo {quabo} is the brightest in {}% of the triggers; check its threshold, and whether a star lies on it",
            self.name(Some(quabo), [x, y]),
            100 * count / brightest.len()
        );
        let finding = Finding::note(Kind::HotPixel, text);
        (brightest.len() >= LEAST_FRAMES).then(|| Finding {
            quabo: Some(quabo),
            pixels: vec![[x, y]],
            ..finding
        })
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
            for (kind, pixels) in [
                (Kind::NoisyPixel, Vec::from_iter(noisy.map(place))),
                (Kind::DeadPixel, dead.map(place).collect()),
            ] {
                let names = listed(pixels.iter().map(|&pixel| self.name(Some(quabo), pixel)));
                findings.extend(pixel_finding(
                    kind,
                    pixels,
                    Some(quabo),
                    &names,
                    masking_advice(kind),
                ));
            }
        }
        findings
    }

    fn is_flooded(&self, header: &Header, pixels: &[u8]) -> bool {
        let [mut image, mut noise] = [0; 2].map(|_| Array2::from_elem((SIDE, SIDE), f64::NAN));
        for quabo in header.quabos().filter(|&quabo| header.packets[quabo].is_present()) {
            let Some(usual) = &self.quabos[quabo] else { continue };
            let picture = quabo_pixels(self.product, pixels, quabo);
            for (cell, &(pedestal, sigma)) in usual.cleaned.iter().enumerate() {
                let [x, y] = place(self.product, quabo, cell);
                (image[(y, x)], noise[(y, x)]) = (f64::from(picture[cell]) - pedestal, sigma);
            }
        }
        Cleaning::USUAL.is_flooded(&Cleaning::USUAL.mask(image.view(), noise.view()))
    }

    /// Whether the quabo has at least half of the excess of this `frame` in all the frames before it,
    /// or in all after it.
    async fn has_jumped(
        &self,
        reader: &mut impl FrameReader,
        frame: u64,
        image: &[u8],
        quabo: usize,
        usual: &Usual,
    ) -> Result<bool> {
        let sum = |image: &[u8]| quabo_pixels(self.product, image, quabo).iter().sum::<i32>();
        let least_sum = sum(image).midpoint(usual.median.iter().sum());
        let mut batch = Frames::new(self.product);
        let reach = if self.product.is_single_quabo() { 4 } else { 1 } * LEAST_FRAMES as u64;
        for side in [frame.saturating_sub(reach)..frame, frame..self.count.min(frame + reach)] {
            reader.read(side, &mut batch).await?;
            let own = batch.iter().filter(|(header, _)| header.packets[quabo].is_present());
            let sums: Vec<_> = own.map(|(_, image)| sum(image)).collect();
            if sums.len() >= LEAST_FRAMES / 2 && sums.iter().all(|&sum| sum > least_sum) {
                return Ok(true);
            }
        }
        Ok(false)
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
            let (mut frames, before) = (survey.most_lit[quabo].sorted(), flooded.len());
            frames.retain(|&(dimmest_quarter, _)| dimmest_quarter > usual.least_flooded_quarter());
            let is_full = frames.len() == MOST_LIT;
            frames.sort_by_key(|(_, frame)| frame.0);
            for frame in frames.into_iter().map(|(_, frame)| frame.0) {
                reader.read(frame..frame + 1, &mut batch).await?;
                let unix_ns = batch.times[0].unix_ns;
                if self.is_flooded(&batch.headers[0], &batch.pixels)
                    && !self.has_jumped(reader, frame, &batch.pixels, quabo, usual).await?
                {
                    flooded.insert(frame, unix_ns);
                }
            }
            may_be_more |= is_full && flooded.len() - before > MOST_LIT / 2;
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
    fn from_pictures(all: &[Picture]) -> Option<Self> {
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
        let distance: Picture = std::array::from_fn(distance);
        let far = HOT_IN_MEDIAN_DISTANCES * median(distance).unwrap_or_default().max(1);
        let without_hot = std::array::from_fn(|cell| {
            let unlit: Vec<_> = values(cell).filter(|&value| value < centre[cell] - far).collect();
            let has_two_levels = unlit.len() * 10 >= pictures.len();
            median(unlit).filter(|_| has_two_levels).unwrap_or(centre[cell])
        });
        let mut counter = Counter::new(QUABO_PIXELS);
        counter.make_room(all.len());
        all.iter().for_each(|picture| counter.count(0, picture));
        let counts = counter.finish();
        let cleaned = |cell| Cleaning::USUAL.pedestal_and_noise(&counts.cell(cell));
        Some(Self {
            cleaned: (0..QUABO_PIXELS).map(cleaned).collect::<Option<_>>()?,
            median: centre,
            distance,
            without_hot,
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
