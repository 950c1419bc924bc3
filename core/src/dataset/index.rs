//! The frames of a span, in the order of their times.

use super::Dataset;
use crate::Result;
use crate::input::Input;
use crate::io::Source;
use crate::store::{Column, Layout};
use crate::stream::Rescan;
use crate::time::TimeSpan;
use crate::workers::Workers;

/// Frames whose times are held at once, beside those that are wanted.
const BLOCK_FRAMES: u64 = 1 << 21;

#[derive(Default)]
pub struct TimeIndex {
    pub frames: Vec<i64>,
    pub unix_ns: Vec<i64>,
    /// It counts among all frames, and is `None` if only some were read, and the input does not say.
    pub frames_without_time: Option<u64>,
    /// Whether every frame was read, which proves a guessed index.
    pub has_read_all: bool,
}

impl Dataset {
    /// Its earliest and latest time, as recorded or else from its two ends.
    pub async fn time_span<S: Source>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<Option<TimeSpan>> {
        let span = self.input.time_span(source, workers).await?;
        self.take_corrected_index();
        Ok(span)
    }

    fn take_corrected_index(&mut self) {
        self.input.stream().into_iter().for_each(|stream| self.plan.reindex(stream.clone()));
    }

    /// `start` is included and `stop` is not. Frames of one moment keep their order.
    pub async fn index<S: Source>(
        &mut self,
        source: &S,
        (start, stop): (Option<i64>, Option<i64>),
        workers: &impl Workers<S>,
    ) -> Result<TimeIndex> {
        let rescan =
            if start.or(stop).is_some() { Rescan::ThatFile } else { Rescan::ThatAndLaterFiles };
        let plan = self.plan.clone();
        let read = async |input: &Input| {
            Self { input: input.clone(), plan: plan.clone() }
                .read_index(source, (start, stop), workers)
                .await
        };
        let index = self.input.correcting_index(source, workers, rescan, read).await?;
        self.take_corrected_index();
        Ok(index)
    }

    async fn read_index<S: Source>(
        &self,
        source: &S,
        (start, stop): (Option<i64>, Option<i64>),
        workers: &impl Workers<S>,
    ) -> Result<TimeIndex> {
        let candidates = self.input.frames_between(source, start, stop).await?;
        let wanted = start.unwrap_or(i64::MIN)..stop.unwrap_or(i64::MAX);
        let (mut index, mut untimed) = (TimeIndex::default(), 0);
        for block in crate::stream::in_parts(candidates.clone(), BLOCK_FRAMES) {
            let (rows, path) = (Vec::from_iter(block), Column::UnixNs.path(Layout::Nested));
            let mut times = vec![0_i64; rows.len()];
            self.read(source, &path, &rows, bytemuck::cast_slice_mut(&mut times), workers).await?;
            for (frame, unix_ns) in rows.into_iter().zip(times) {
                if unix_ns == 0 {
                    untimed += 1;
                } else if wanted.contains(&unix_ns) {
                    index.frames.push(frame as i64);
                    index.unix_ns.push(unix_ns);
                }
            }
        }
        if !index.unix_ns.is_sorted() {
            let mut pairs: Vec<_> = index.unix_ns.into_iter().zip(index.frames).collect();
            pairs.sort_unstable();
            (index.unix_ns, index.frames) = pairs.into_iter().unzip();
        }
        index.has_read_all = candidates == (0..self.input.frames());
        let quality =
            self.input.own_store().and_then(|store| store.attributes.as_ref()?.quality.as_ref());
        let recorded = quality.map(|quality| quality.counts.time_sources.none);
        index.frames_without_time = index.has_read_all.then_some(untimed).or(recorded);
        Ok(index)
    }
}
