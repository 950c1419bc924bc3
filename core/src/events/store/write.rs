//! Writing an events store's arrays. Their bytes do not depend on who writes which object.

use std::ops::Range;

use bytemuck::{bytes_of, cast_slice};

use super::schema::{self, PICTURE_OBJECT_EVENTS};
use crate::Result;
use crate::events::{
    Coincidences, EventIndex, EventSettings, Pedestals, PixelReader, Shape, StreamSummary, measure,
};
use crate::io::{Sink, Source};
use crate::zarr::{ArrayWriter, Encoder, ShardWriter};

/// Writes one object of `images` and of `mask`. Returns its events, and their shapes.
pub async fn write_pictures(
    reader: &mut PixelReader<'_, impl Source>,
    (stream, index, pedestals): (&StreamSummary, &EventIndex, &Pedestals),
    object: u64,
    settings: &EventSettings,
    sink: &impl Sink,
) -> Result<(Range<usize>, Vec<Shape>)> {
    let first = (object * PICTURE_OBJECT_EVENTS) as usize;
    let events = first..index.count().min(first + PICTURE_OBJECT_EVENTS as usize);
    let specs = schema::pictures(stream);
    let [mut images, mut masks] = specs.each_ref().map(|spec| ShardWriter::new(spec, object, sink));
    let (mut encoder, mut shapes) = (Encoder::default(), Vec::with_capacity(events.len()));
    measure(reader, (index, pedestals), events.clone(), settings, |event| {
        shapes.push(event.shape);
        images.push(&mut encoder, cast_slice(event.image))?;
        masks.push(&mut encoder, event.mask)
    })
    .await?;
    images.finish(&mut encoder).await?;
    masks.finish(&mut encoder).await?;
    Ok((events, shapes))
}

/// Writes a stream's numbers for each event, as their shapes arrive in order.
pub struct SeriesWriter<'a> {
    pub index: &'a EventIndex,
    pub pedestals: &'a Pedestals,
    /// Each event's coincidence.
    pub coincidences: &'a [i32],
    arrays: Vec<ArrayWriter>,
}

impl<'a> SeriesWriter<'a> {
    pub fn new(
        stream: &StreamSummary,
        index: &'a EventIndex,
        pedestals: &'a Pedestals,
        coincidences: &'a [i32],
    ) -> Self {
        let arrays = schema::series(stream).into_iter().map(ArrayWriter::new).collect();
        Self { index, pedestals, coincidences, arrays }
    }

    pub async fn push(
        &mut self,
        events: Range<usize>,
        shapes: &[Shape],
        sink: &impl Sink,
    ) -> Result<()> {
        let mut columns = vec![Vec::new(); self.arrays.len()];
        for (number, shape) in events.zip(shapes) {
            let event = self.index.event(number);
            let (unix_ns, n_pixels) = (event.unix_ns(), i32::from(shape.n_pixels));
            let [size, centroid_x, centroid_y, length, width, psi] = shape.floats();
            let window = self.pedestals.window_of(number) as i32;
            let frames = [0, 1, 2, 3].map(|quabo| event.frame(quabo).map_or(-1, i64::from));
            // In the order of `schema::series`.
            let row: [&[u8]; schema::SERIES.len() + 1] = [
                bytes_of(&unix_ns),
                &[event.source() as u8],
                bytes_of(&n_pixels),
                bytes_of(&size),
                bytes_of(&centroid_x),
                bytes_of(&centroid_y),
                bytes_of(&length),
                bytes_of(&width),
                bytes_of(&psi),
                &[u8::from(shape.flooded)],
                bytes_of(&window),
                bytes_of(&self.coincidences[number]),
                bytes_of(&frames),
            ];
            columns.iter_mut().zip(row).for_each(|(column, value)| column.extend_from_slice(value));
        }
        for (array, column) in self.arrays.iter_mut().zip(columns) {
            array.push(&column, sink).await?;
        }
        Ok(())
    }
}

pub async fn write_pedestals(
    stream: &StreamSummary,
    pedestals: &Pedestals,
    sink: &impl Sink,
) -> Result<()> {
    let [mut pedestal, mut noise, mut starts] = schema::windows(stream).map(ArrayWriter::new);
    for window in &pedestals.windows {
        pedestal
            .push(cast_slice(window.values.pedestal.as_slice().unwrap_or_default()), sink)
            .await?;
        noise.push(cast_slice(window.values.noise.as_slice().unwrap_or_default()), sink).await?;
        starts.push(bytes_of(&window.start_ns), sink).await?;
    }
    Ok(())
}

pub async fn write_coincidences(
    found: &Coincidences,
    all: &[&EventIndex],
    sink: &impl Sink,
) -> Result<()> {
    let offset_times = found.offsets.as_ref().map(|offsets| offsets.times_ns()).unwrap_or_default();
    let specs = schema::coincidences(
        found.count() as u64,
        found.streams.len() as u64,
        offset_times.len() as u64,
    );
    let [mut events, mut delta_ns, mut modules, mut unix_ns, mut offsets, mut errors, mut times] =
        specs.map(ArrayWriter::new);
    for (&event, &delta) in found.events.iter().zip(&found.delta_ns) {
        events.push(bytes_of(&i64::from(event)), sink).await?;
        delta_ns.push(bytes_of(&i64::from(delta)), sink).await?;
    }
    for &module in &found.summary.modules {
        modules.push(bytes_of(&i64::from(module)), sink).await?;
    }
    for number in 0..found.count() {
        unix_ns.push(bytes_of(&found.unix_ns(number, all)), sink).await?;
    }
    for step in 0..offset_times.len() {
        for estimate in found.offsets.iter().flat_map(|fit| &fit.modules).map(|m| m.estimate(step))
        {
            // Whole nanoseconds are what is applied.
            offsets.push(bytes_of(&estimate.offset.round()), sink).await?;
            errors.push(bytes_of(&estimate.error.round()), sink).await?;
        }
    }
    times.push(cast_slice(&offset_times), sink).await
}
