//! From events' recorded pixels to their pictures, masks and shapes.

use std::ops::Range;

use ndarray::Array2;

use super::recorded::PixelReader;
use super::stream::EventStream;
use super::{SIDE, Shape};
use crate::Result;
use crate::io::Source;
use crate::workers::Workers;

/// Events whose frames are held at once.
const BATCH: usize = 512;

impl EventStream {
    /// Cleans each event's picture, and measures its shape.
    pub async fn shapes<S: Source>(
        &self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<Vec<Shape>> {
        let measure = async |source: &S, events| self.measure(source, events, |_, _| Ok(())).await;
        let mut shapes = Vec::with_capacity(self.index.count());
        let add = async |more| {
            shapes.extend(more);
            Ok(())
        };
        workers.in_order(source, self.input.stage("events"), self.parts(), measure, add).await?;
        Ok(shapes)
    }

    /// Shows `visit` the picture and the mask of each of `events`, row by row. Returns their shapes.
    pub(crate) async fn measure(
        &self,
        source: &impl Source,
        events: Range<usize>,
        mut visit: impl FnMut(&[f32], &[u8]) -> Result<()>,
    ) -> Result<Vec<Shape>> {
        let Self { input, index, pedestals, settings, .. } = self;
        let (mut reader, mut shapes) = (PixelReader::new(source, input)?, Vec::new());
        let mut image = Array2::zeros((SIDE, SIDE));
        let mut rounded = [0.0; SIDE * SIDE];
        for start in events.clone().step_by(BATCH) {
            let batch = start..events.end.min(start + BATCH);
            let frames =
                |number| (0..4).filter_map(move |q| index.event(number).frame_with_data(q));
            reader.load(batch.clone().flat_map(frames)).await?;
            for number in batch {
                let window = &pedestals.windows[pedestals.window_of(number)].values;
                reader.picture(index.event(number), image.view_mut());
                image -= &window.pedestal;
                let (shape, mask) = Shape::of_cleaned(image.view(), window.noise.view(), settings);
                let values = image.as_slice().unwrap_or_default();
                for (rounded, &exact) in rounded.iter_mut().zip(values) {
                    // Processors differ in the bits of a NaN that they compute.
                    *rounded = if exact.is_nan() { f32::NAN } else { exact as f32 };
                }
                shapes.push(shape);
                visit(&rounded, &mask)?;
            }
        }
        Ok(shapes)
    }
}
