//! What only an archive has: a baseline in an L0.

use super::Store;
use crate::Result;
use crate::baseline::{Baseline, Calibration, Sample};
use crate::io::Source;

impl Store {
    /// From its maps, if it is an archive.
    pub(crate) async fn archived_baseline(&self, source: &impl Source) -> Result<Option<Baseline>> {
        let ours = self.attributes.as_ref().filter(|_| self.is_archive());
        let Some((ours, settings)) = ours.and_then(|ours| Some((ours, ours.settings.baseline?)))
        else {
            return Ok(None);
        };
        let mut baseline = Baseline::from_sample(&Sample::default(), self.product, &settings);
        let layout = Calibration::new(self.product, settings, &baseline);
        let known = |value: f64| (!value.is_nan()).then_some(value);
        for (_, spec) in ours.schema().maps() {
            let values = self.reader(source, &spec.path)?.floats(source, 0..spec.rows()).await?;
            let values: Vec<_> = values.into_iter().map(known).collect();
            // Laying a map out as L1's frames are, once more, undoes it.
            let by_pixel =
                || layout.map(&values).into_iter().map(|value| known(value.into())).collect();
            match spec.path.as_str() {
                "baseline" => baseline.median = by_pixel(),
                "sigma" => baseline.sigma = by_pixel(),
                _ => baseline.block_median = values,
            }
        }
        // It does not say how large its sample was, which was told when it was written.
        Ok(Some(Baseline { sample_frames: [u64::MAX; 4], ..baseline }))
    }
}
