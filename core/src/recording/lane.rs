//! A stream on the run page: when it ran, and how busy or bright it was.

use serde::Serialize;

use super::{Progress, Recording};
use crate::io::Source;
use crate::quality::earlier_releases::{self, Stretch};
use crate::quality::{Assessment, Health, TriggerCounts};
use crate::store::overview::{Bin, OBJECT_BINS, Statistics};
use crate::store::{Column, Level};
use crate::stream::{Frames, each_batch};
use crate::time::TimeSpan;
use crate::{Product, Result};

const BATCH_FRAMES: u64 = 1024;

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct Lane {
    product: Product,
    module: Option<u32>,
    is_movie: bool,
    level: Level,
    frames: u64,
    units: &'static str,
    /// Whether reading its frames would tell nothing more.
    is_assessed: bool,
    time_span: Option<(String, String)>,
    trigger_counts: Option<TriggerCounts>,
    /// Empty if there are trigger counts.
    stretches: Vec<LaneStretch>,
}

/// Some frames' Unix seconds, and the mean pixel of the dimmest, of all and of the brightest.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct LaneStretch {
    start: f64,
    end: f64,
    frames: u64,
    brightness: [f64; 3],
}

impl Recording {
    /// All that is known so far. It reads at most one object of a store.
    pub async fn lane(&self, source: &impl Source) -> Result<Lane> {
        let assessment = self.assessment_so_far(source).await?;
        let (bin_frames, bins) = match assessment.trigger_counts {
            Some(_) => (1, Vec::new()),
            None => self.whole_curve(source).await?,
        };
        let stretches = self.stretches(bin_frames, &bins);
        let pixels = self.product.pixels() as f64;
        let drawn = |(stretch, bin): &(Stretch, Statistics)| LaneStretch {
            start: bin.time_first,
            end: if self.product.is_movie() { bin.time_last } else { stretch.end },
            frames: stretch.frames,
            brightness: [bin.sum_min, bin.sum_mean, bin.sum_max].map(|sum| sum / pixels),
        };
        Ok(Lane {
            product: self.product,
            module: self.input.module(),
            is_movie: self.product.is_movie(),
            level: self.input.level(),
            frames: self.frames,
            units: Column::pixel_units(self.product, self.input.level()),
            is_assessed: self.is_assessed(),
            time_span: assessment.span().map(TimeSpan::iso),
            trigger_counts: assessment.trigger_counts,
            stretches: stretches.iter().map(drawn).collect(),
        })
    }

    /// All that is known without reading frames. Of a store of the first release it reads one object.
    pub async fn assessment_so_far(&self, source: &impl Source) -> Result<Assessment> {
        if let Some(known) = self.known_assessment() {
            return Ok(known);
        }
        let surveyed =
            || Some(self.stored_pass.borrow().health.as_ref()?.survey.so_far(self.product));
        let mut assessment = surveyed().unwrap_or_default();
        if let Some((ours, quality)) =
            self.attributes().and_then(|attribute| Some((attribute, attribute.quality.as_ref()?)))
        {
            let (bin_frames, bins) = self.whole_curve(source).await?;
            let stretches =
                Vec::from_iter(self.stretches(bin_frames, &bins).into_iter().map(|pair| pair.0));
            assessment.findings = earlier_releases::findings(self.product, quality, &stretches);
            assessment.time_span =
                assessment.time_span.or(ours.first_and_last().map(TimeSpan::ends));
        }
        Ok(assessment)
    }

    pub(super) async fn assess(&self, source: &impl Source, progress: Progress<'_>) -> Result<()> {
        if self.curve_frames(false) < self.frames || self.store().is_none() {
            self.full_pass(source, false, progress).await?;
        }
        if self.is_assessed() || !self.input.has_times() {
            return Ok(());
        }
        let mut health = Health::default();
        let add = async |first, batch: &Frames| {
            progress(first, self.frames);
            health.add(batch);
            Ok(())
        };
        each_batch(&mut self.input.reader(source), self.product, 0..self.frames, BATCH_FRAMES, add)
            .await?;
        self.assess_from(source, &health).await
    }

    /// `health` is that of all frames.
    pub(super) async fn assess_from(&self, source: &impl Source, health: &Health) -> Result<()> {
        let assessment = self.input.assess(source, health).await?;
        self.assessment.replace(Some(assessment));
        Ok(())
    }

    pub(super) fn known_assessment(&self) -> Option<Assessment> {
        self.assessment.borrow().clone().or_else(|| self.store()?.assessment().cloned())
    }

    /// An earlier release stored less evidence, and an L1 has lost what that needs.
    fn is_assessed(&self) -> bool {
        self.known_assessment().is_some_and(|known| known.is_current() || self.is_l1())
    }

    async fn whole_curve(&self, source: &impl Source) -> Result<(u64, Vec<Bin>)> {
        let fits = |size: &u64| self.frames.div_ceil(*size) <= OBJECT_BINS;
        let Some(size) = self.bin_sizes(false).into_iter().find(fits) else {
            return Ok((1, Vec::new()));
        };
        Ok((size, self.bins(source, size, 0..self.frames.div_ceil(size), false).await?))
    }

    /// The bins that have believable times, each lasting until the next begins.
    fn stretches(&self, bin_frames: u64, bins: &[Bin]) -> Vec<(Stretch, Statistics)> {
        const HALF_A_DAY: f64 = 43_200.0;
        let reach = self.curve_frames(false);
        let stretch = |(at, &bin): (usize, &Bin)| {
            let (bin, first_frame) = (Statistics::from(bin), at as u64 * bin_frames);
            let frames = bin_frames.min(reach.saturating_sub(first_frame));
            let next = bins.get(at + 1).map(|&next| Statistics::from(next).time_first);
            let end = next
                .filter(|next| (0.0..HALF_A_DAY).contains(&(next - bin.time_last)))
                .unwrap_or(bin.time_last);
            let is_believable =
                frames > 0 && (0.0..HALF_A_DAY).contains(&(bin.time_last - bin.time_first));
            is_believable
                .then_some((Stretch { first_frame, frames, start: bin.time_first, end }, bin))
        };
        bins.iter().enumerate().filter_map(stretch).collect()
    }
}
