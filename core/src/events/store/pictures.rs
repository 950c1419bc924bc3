//! The pictures that an events store leaves out, made again from its L0 by the code that found them.

use std::ops::Range;

use ndarray::Array2;

use super::{EventsStore, schema};
use crate::events::measure::{BATCH, Picture};
use crate::events::pedestal::Pedestal;
use crate::events::recorded::PixelReader;
use crate::events::{SIDE, StreamSummary};
use crate::input::Input;
use crate::io::Source;
use crate::store::{Layout, Level, RunName};
use crate::stream::in_parts;
use crate::zarr::ArraySpec;
use crate::{Error, Result};

impl StreamSummary {
    /// The name of its L0, which lies beside the events store of `run`.
    pub fn l0_name(&self, run: &RunName) -> String {
        run.store(self.product, self.module, Level::L0, Layout::Nested)
    }

    /// Whether `input` can be the recording that its events were found in.
    pub fn is_recorded_in(&self, input: &Input) -> bool {
        let found = (input.level(), input.product(), input.module(), input.frames());
        found == (Level::L0, self.product, Some(self.module), self.frames)
    }
}

impl EventsStore {
    /// The arrays `images` and `mask` that it leaves out, each with its stream.
    pub fn arrays_left_to_l0(&self) -> impl Iterator<Item = (&StreamSummary, ArraySpec)> {
        let streams = self.summary.streams.iter().filter(|_| !self.summary.has_pictures());
        streams.flat_map(|stream| schema::pictures(stream).map(|spec| (stream, spec)))
    }

    /// The error for pictures that are asked for, where the L0 of `stream` is not at hand.
    pub fn lacks_l0(&self, source: &impl Source, stream: &StreamSummary) -> Error {
        let name = stream.l0_name(&RunName::Directory(self.summary.run.clone()));
        let reason = format!(
            "its pictures are made from the archive {name}, which is not beside it or no longer \
             has the same frames; open them together, or find the events again"
        );
        Error::Unsupported { location: source.locate(""), reason }
    }

    /// Shows `visit` the picture and the mask of each of `events`, which are made from `l0`.
    pub async fn make_pictures<S: Source>(
        &self,
        source: &S,
        stream: &StreamSummary,
        l0: (&S, &Input),
        events: impl Iterator<Item = Range<u64>>,
        mut visit: impl FnMut(&[f32], &[u8]),
    ) -> Result<()> {
        let reader = |name: &str| self.reader(source, &format!("{}/{name}", stream.group()));
        let (mut frames, mut sizes) = (reader("frames")?, reader("size")?);
        let (mut windows, mut maps) =
            (reader("pedestal_window")?, [reader("pedestal")?, reader("noise")?]);
        let (mut pixels, mut picture) = (PixelReader::new(l0.0, l0.1)?, Picture::new());
        let mut held: Option<(u64, Pedestal)> = None;
        for batch in events.flat_map(|events| in_parts(events, BATCH as u64)) {
            let frames = frames.floats(source, batch.clone()).await?;
            let frames: Vec<_> =
                frames.iter().map(|&frame| (frame >= 0.0).then_some(frame as u32)).collect();
            let sizes = sizes.floats(source, batch.clone()).await?;
            let windows = windows.floats(source, batch).await?;
            pixels.load(frames.iter().flatten().copied()).await?;
            for ((&frames, window), size) in frames.as_chunks().0.iter().zip(windows).zip(sizes) {
                let window = window as u64;
                let values = match held.take() {
                    Some((number, values)) if number == window => values,
                    _ => {
                        let mut map = async |at: usize| {
                            let values = maps[at].floats(source, window..window + 1).await?;
                            let square = Array2::from_shape_vec((SIDE, SIDE), values);
                            square.map_err(|_| self.lacks_l0(source, stream))
                        };
                        Pedestal { pedestal: map(0).await?, noise: map(1).await? }
                    }
                };
                // Another recording with as many frames would give other showers.
                if picture.measure(&pixels, frames, &values, &self.summary.settings).size != size {
                    return Err(self.lacks_l0(source, stream));
                }
                visit(&picture.image, &picture.mask);
                held = Some((window, values));
            }
        }
        Ok(())
    }
}
