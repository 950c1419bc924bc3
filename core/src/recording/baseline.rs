//! L1 computed here, from an archive's maps or else with the command line's default settings, and
//! the maps behind any L1.

use std::ops::Range;
use std::rc::Rc;

use futures::stream::{self, StreamExt, TryStreamExt};

use super::typed_arrays::Float32Array;
use super::{Progress, Recording};
use crate::baseline::{Baseline, BaselineSettings, Calibration, Sample};
use crate::io::Source;
use crate::store::Level;
use crate::stream::Frames;
use crate::{Error, Result};

const BATCH_FRAMES: u64 = 1024;
/// A movie's sample is many small reads, each of which mostly waits.
const PFF_READERS: usize = 4;
/// The arrays of an L1 store that hold maps.
const MAP_NAMES: [&str; 3] = ["baseline", "sigma", "block_median"];

pub(super) struct Calibrated {
    pub baseline: Baseline,
    pub calibration: Calibration,
}

impl Calibrated {
    /// The `recorded` values of `frames`, each less its pixel's median.
    pub(super) fn less_baseline(&self, recorded: &[f32], frames: &Frames) -> Vec<f32> {
        let (median, pixels) =
            (self.calibration.map(&self.baseline.median), frames.product.pixels());
        let mut values = Vec::with_capacity(recorded.len());
        for (image, header) in recorded.chunks_exact(pixels).zip(&frames.headers) {
            let first = usize::from(header.quabo_num.unwrap_or(0)) * pixels;
            values.extend(image.iter().zip(&median[first..]).map(|(x, median)| x - median));
        }
        values
    }
}

/// A square of values; for ph256, one for each quabo.
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct PixelMap {
    /// As an L1 store calls its array.
    pub name: &'static str,
    pub side: usize,
    pub values: Float32Array,
}

impl Recording {
    pub async fn compute_baseline(
        &self,
        source: &impl Source,
        progress: Progress<'_>,
    ) -> Result<()> {
        if self.is_l1() {
            return Err(Error::Setting("this store is L1 already".to_owned()));
        }
        let (product, settings) = (self.product, self.baseline_settings());
        let archived = match self.store() {
            Some(store) => store.archived_baseline(source).await?,
            None => None,
        };
        let baseline = match archived {
            Some(baseline) => baseline,
            None => {
                Baseline::from_sample(&self.sample(source, progress).await?, product, &settings)
            }
        };
        let calibration = Calibration::new(product, settings, &baseline);
        self.calibrated.replace(Some(Rc::new(Calibrated { baseline, calibration })));
        Ok(())
    }

    /// Returns the settings of an L1 or an archive of ours, or else the defaults.
    pub(super) fn baseline_settings(&self) -> BaselineSettings {
        let recorded = self.attributes().and_then(|ours| ours.settings.baseline);
        recorded.unwrap_or(BaselineSettings::new(self.product))
    }

    async fn sample(&self, source: &impl Source, progress: Progress<'_>) -> Result<Sample> {
        let (product, settings) = (self.product, self.baseline_settings());
        let read = async |part: Range<u64>| {
            let (mut reader, frames) = (self.input.reader(source), part.end - part.start);
            let counts =
                Sample::read(&mut reader, product, &settings, part, BATCH_FRAMES, None).await;
            counts.map(|counts| (counts, frames))
        };
        // A reader of a store holds a whole chunk, which in other programs' stores is large.
        let at_once = if self.store().is_some() { 1 } else { PFF_READERS };
        let parts = Sample::parts(product, &settings, self.frames);
        let mut parts = stream::iter(parts).map(read).buffer_unordered(at_once);
        let (mut sample, mut done) = (Sample::default(), 0);
        while let Some((counts, frames)) = parts.try_next().await? {
            sample.merge(counts);
            done += frames;
            progress(done, self.frames);
        }
        Ok(sample)
    }

    pub(super) fn calibration(&self) -> Result<Rc<Calibrated>> {
        let calibrated = self.calibrated.borrow().clone();
        calibrated.ok_or_else(|| Error::Setting("the baseline is not computed yet".to_owned()))
    }

    /// The maps of an L1 or an archive, or else those of the computed baseline.
    pub async fn maps(&self, source: &impl Source) -> Result<Vec<PixelMap>> {
        let Some(store) =
            self.store().filter(|store| store.level == Level::L1 || store.is_archive())
        else {
            return Ok(self.computed_maps(&*self.calibration()?));
        };
        let mut maps = Vec::new();
        for name in MAP_NAMES {
            let Some(array) = store.arrays.get(name) else { continue };
            let values = store.reader(source, name)?.floats(source, 0..array.rows()).await?;
            let side = array.shape.last().map_or(0, |&side| side as usize);
            maps.push(PixelMap {
                name,
                side,
                values: values.into_iter().map(|x| x as f32).collect(),
            });
        }
        Ok(maps)
    }

    fn computed_maps(&self, Calibrated { baseline, calibration }: &Calibrated) -> Vec<PixelMap> {
        let Baseline { median, sigma, block_median, .. } = baseline;
        let side = self.product.side();
        let statistics =
            [(median, side), (sigma, side), (block_median, block_median.len().isqrt())];
        let maps = MAP_NAMES.into_iter().zip(statistics).filter(|(_, (_, side))| *side > 0);
        maps.map(|(name, (values, side))| PixelMap { name, side, values: calibration.map(values) })
            .collect()
    }
}
