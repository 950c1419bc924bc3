//! The steps of `pano-native events`, one after another and with its default settings.

use super::{Member, ShowerColumns, ShowerPicture, seconds};
use crate::events::{
    Clock, Coincidences, EventIndex, EventSettings, Pedestals, PedestalsInTheMaking, PixelReader,
    Shape, StreamSummary, Triggers, WindowSample, measure,
};
use crate::io::Source;
use crate::recording::Progress;
use crate::store::Input;
use crate::stream::{FrameReader, Frames};
use crate::time::iso;
use crate::{Error, Result};

const BATCH_FRAMES: u64 = 1024;

pub struct Computed {
    pub streams: Vec<StreamSummary>,
    pub found: Coincidences,
    measured: Vec<MeasuredStream>,
    /// By stream and event.
    coincidences: Vec<Vec<i32>>,
}

struct MeasuredStream {
    input: Input,
    index: EventIndex,
    pedestals: Pedestals,
    shapes: Vec<Shape>,
}

impl Computed {
    pub(super) async fn of(
        sources: &[impl Source],
        inputs: Vec<Input>,
        progress: Progress<'_>,
    ) -> Result<Self> {
        // Each frame is read for its time, and again for its shape.
        let (mut done, total) = (0, 2 * inputs.iter().map(Input::frames).sum::<u64>());
        let mut measured = Vec::new();
        for (source, input) in sources.iter().zip(inputs) {
            let stream =
                MeasuredStream::of(source, input, &|more| progress(done + more, total)).await?;
            done += 2 * stream.index.frames;
            measured.push(stream);
        }
        let indexes: Vec<_> = measured.iter().map(|stream| &stream.index).collect();
        let found = Coincidences::find(&indexes, &EventSettings::default());
        let lacks_headers = |stream: &MeasuredStream| {
            stream.input.store().is_some_and(|store| !store.has_headers())
        };
        if found.summary.clock == Clock::Host
            && found.streams.len() > 1
            && measured.iter().any(lacks_headers)
        {
            return Err(Error::Setting(
                "A store has no headers, which hold the host's clock. Open the whole store.".into(),
            ));
        }
        let numbers = |(at, index): (usize, &&EventIndex)| found.numbers_of(at, index.count());
        let coincidences = indexes.iter().enumerate().map(numbers).collect();
        let streams = measured.iter().map(MeasuredStream::summary).collect();
        Ok(Self { streams, found, measured, coincidences })
    }

    pub(super) fn coincidence_times(&self) -> Vec<i64> {
        let indexes: Vec<_> = self.measured.iter().map(|stream| &stream.index).collect();
        (0..self.found.count()).map(|number| self.found.unix_ns(number, &indexes)).collect()
    }

    pub(super) fn columns(&self, stream: usize) -> ShowerColumns {
        let MeasuredStream { index, shapes, .. } = &self.measured[stream];
        ShowerColumns {
            seconds: index.events().map(|event| seconds(event.unix_ns())).collect(),
            pixels: shapes.iter().map(|shape| shape.n_pixels).collect(),
            size: shapes.iter().map(|shape| shape.size).collect(),
            length: shapes.iter().map(|shape| shape.length as f32).collect(),
            width: shapes.iter().map(|shape| shape.width as f32).collect(),
            flooded: shapes.iter().map(|shape| shape.flooded.into()).collect(),
            coincidence: self.coincidences[stream].clone(),
        }
    }

    /// Empty if it is in no coincidence.
    pub(super) fn members(&self, stream: usize, event: usize) -> Vec<Member> {
        let Ok(number) = self.coincidences[stream][event].try_into() else { return Vec::new() };
        self.found
            .members(number)
            .map(|(stream, event, ns)| Member { stream, event, delta_ns: Some(ns.into()) })
            .collect()
    }

    pub(super) async fn picture(
        &self,
        source: &impl Source,
        member: Member,
    ) -> Result<ShowerPicture> {
        let Member { stream, event, .. } = member;
        let MeasuredStream { input, index, pedestals, shapes } = &self.measured[stream];
        let (mut reader, mut image, mut mask) =
            (PixelReader::new(source, input)?, Vec::new(), Vec::new());
        measure(
            &mut reader,
            (index, pedestals),
            event..event + 1,
            &EventSettings::default(),
            |measured| {
                (image, mask) = (measured.image.to_vec(), measured.mask.to_vec());
                Ok(())
            },
        )
        .await?;
        let first_frame =
            (0..4).filter_map(|quabo| index.event(event).frame(quabo)).min().map(i64::from);
        let time = iso(index.event(event).unix_ns());
        Ok(ShowerPicture {
            member,
            time,
            first_frame,
            shape: shapes[event],
            has_ellipse: shapes[event].has_ellipse(),
            image,
            mask,
        })
    }
}

impl MeasuredStream {
    async fn of(source: &impl Source, input: Input, progress: &dyn Fn(u64)) -> Result<Self> {
        let (settings, frames) = (&EventSettings::default(), input.frames());
        let (mut reader, mut batch) = (input.reader(source), Frames::new(input.product()));
        let mut triggers = Triggers::default();
        for start in (0..frames).step_by(BATCH_FRAMES as usize) {
            progress(start);
            reader
                .read_ahead(start..frames.min(start + BATCH_FRAMES), 1, frames, &mut batch)
                .await?;
            triggers.join(Triggers::of(start, &batch));
        }
        let index = EventIndex::new(
            input.product(),
            input.module().unwrap_or_default(),
            triggers,
            settings,
        )?;
        let (mut reader, mut pedestals) =
            (PixelReader::new(source, &input)?, PedestalsInTheMaking::default());
        for window in WindowSample::all(&index, settings) {
            pedestals.add(window.read(&mut reader, settings).await?);
        }
        let (pedestals, mut shapes) =
            (pedestals.finish(settings), Vec::with_capacity(index.count()));
        measure(&mut reader, (&index, &pedestals), 0..index.count(), settings, |measured| {
            if (shapes.len() as u64).is_multiple_of(BATCH_FRAMES) {
                progress(frames + shapes.len() as u64);
            }
            shapes.push(measured.shape);
            Ok(())
        })
        .await?;
        Ok(Self { input, index, pedestals, shapes })
    }

    fn summary(&self) -> StreamSummary {
        let mut summary = StreamSummary::new(&self.index);
        self.shapes.iter().for_each(|shape| summary.count(shape));
        summary
    }
}
