//! Writing an events store's arrays. Their bytes do not depend on who writes which object.

use std::ops::Range;

use bytemuck::{Pod, bytes_of, cast_slice};
use itertools::izip;

use super::schema;
use crate::Result;
use crate::events::coincidence_table::{COINCIDENCES, Coincidence};
use crate::events::coincidences::Coincidences;
use crate::events::pedestal::{Pedestals, Window};
use crate::events::point::Peak;
use crate::events::pulses::Peaks;
use crate::events::search::Events;
use crate::events::stereo::{self, Images};
use crate::events::stream::{EventStream, PART_EVENTS};
use crate::events::table::{EVENTS, Row};
use crate::events::{
    EventSettings, GoodTimeBasis, HillasParameters, StreamSummary, Summary, table,
};
use crate::io::{Memory, Sink, Source};
use crate::store::{Metadata, StoreKind};
use crate::workers::{Job, Workers};
use crate::zarr::{ArraySpec, ArrayWriter, Encoder, ShardWriter};

/// What a store holds beside its events' numbers.
pub struct Contents<'a> {
    pub run: &'a str,
    pub basis: GoodTimeBasis,
    /// The pictures take more room than the archive that they can be made from.
    pub has_pictures: bool,
}

/// What a worker makes of some events.
struct Part {
    events: Range<usize>,
    shapes: Vec<HillasParameters>,
    peaks: Vec<[Peak; 2]>,
    /// An object each of `images` and `mask`.
    pictures: Memory,
    rows: Vec<Row>,
    csv: String,
}

/// Writes the chunks of a run's events store, and hands its CSV to `table` piece by piece.
/// `sources` has one for each stream. It also returns the CSV of the coincidences.
pub async fn write<S: Source>(
    events: &Events,
    Contents { run, basis, has_pictures }: Contents<'_>,
    sources: &[&S],
    workers: &impl Workers<S>,
    sink: &impl Sink,
    mut table: impl FnMut(&[u8]) -> Result<()>,
) -> Result<(Summary, Metadata, String)> {
    let mut summary = Summary {
        pano_events_format: match has_pictures {
            true => Summary::FORMAT_WITH_PICTURES,
            false => StoreKind::Events.format(),
        },
        run: run.to_owned(),
        settings: events
            .streams
            .first()
            .map_or_else(EventSettings::default, |stream| stream.settings),
        streams: Vec::new(),
        coincidences: events.coincidences.summary.clone(),
        table_bytes: table::csv_header().len() as u64,
        good_time_basis: Some(basis),
        sky: None,
    };
    table(table::csv_header().as_bytes())?;
    let (mut all_images, mut all_peaks) = (Vec::new(), Vec::new());
    for (stream, &source) in events.streams.iter().zip(sources) {
        let (layout, mut counts) = (stream.summary(), stream.summary());
        write_pedestals(&layout, &stream.pedestals, sink).await?;
        let mut columns =
            Vec::from_iter(schema::columns(&layout).into_iter().map(ArrayWriter::new));
        let mut frames = ArrayWriter::new(schema::frames(&layout));
        let specs = has_pictures.then(|| schema::pictures(&layout));
        let images = all_images.push_mut(Images::default());
        let peaks = all_peaks.push_mut(Peaks::default());
        let make =
            async |source: &S, events| Part::measure(stream, specs.as_ref(), source, events).await;
        let store = async |part: Part| {
            counts.count(&part.shapes, &stream.goodness.standings[part.events.clone()]);
            for (event, &shape, &peak) in izip!(part.events.clone(), &part.shapes, &part.peaks) {
                images.add(stream, event, shape);
                peaks.add(stream, event, peak);
            }
            table(part.csv.as_bytes())?;
            summary.table_bytes += part.csv.len() as u64;
            EVENTS.write(&part.rows, &mut columns, sink).await?;
            let of_event =
                |number| [0, 1, 2, 3].map(|quabo| stream.index.event(number).frame(quabo));
            let numbers = part.events.flat_map(of_event).map(|frame| frame.map_or(-1, i64::from));
            frames.push(cast_slice(&Vec::from_iter(numbers)), sink).await?;
            for (key, object) in part.pictures.0.take() {
                sink.put(&key, vec![object]).await?;
            }
            Ok(())
        };
        workers
            .in_order(
                source,
                Job::new("events", source, &stream.input).stage,
                stream.parts(),
                make,
                store,
            )
            .await?;
        summary.streams.push(counts);
    }
    let sky = summary.sky.insert(events.sky());
    let mut rows =
        stereo::measure(&events.coincidences, &events.streams, all_images, &sky.pointings);
    let pulses = events.pulses(&all_peaks, &sky.pointings);
    pulses.iter().for_each(|pulse| rows[pulse.row].make_point(pulse, &sky.pointings));
    summary.coincidences.candidates = events.candidates(pulses, &all_peaks, &sky.pointings);
    write_coincidences(&events.coincidences, &rows, sink).await?;
    let csv = Coincidence::csv(run, &rows);
    sky.directions = rows.iter().filter_map(Coincidence::place).count() as u64;
    sky.table_bytes = csv.len() as u64;
    let metadata = schema::metadata(&summary, &events.coincidences);
    Ok((summary, metadata, csv))
}

impl Part {
    async fn measure(
        stream: &EventStream,
        specs: Option<&[ArraySpec; 2]>,
        source: &impl Source,
        events: Range<usize>,
    ) -> Result<Self> {
        let object = (events.start / PART_EVENTS) as u64;
        let (pictures, mut encoder) = (Memory::default(), Encoder::default());
        let writer = |spec| ShardWriter::new(spec, object, &pictures);
        let mut writers: Vec<_> = specs.into_iter().flatten().map(writer).collect();
        let (mut lights, mut peaks) = (Vec::new(), Vec::new());
        let shapes = stream.measure(source, events.clone(), |picture| {
            lights.push(picture.light);
            peaks.push(picture.peaks);
            let mut both = writers.iter_mut().zip([cast_slice(&picture.image), &picture.mask[..]]);
            both.try_for_each(|(writer, bytes)| writer.push(&mut encoder, bytes))
        });
        let shapes = shapes.await?;
        for writer in writers {
            writer.finish(&mut encoder).await?;
        }
        let (mut rows, mut csv) = (Vec::new(), String::new());
        for ((number, &shape), light) in events.clone().zip(&shapes).zip(lights) {
            rows.push_mut(Row::new(stream, number, shape, light))
                .push_csv(&mut csv, stream, number);
        }
        Ok(Self { events, shapes, peaks, pictures, rows, csv })
    }
}

async fn write_pedestals(
    stream: &StreamSummary,
    pedestals: &Pedestals,
    sink: &impl Sink,
) -> Result<()> {
    let [mut pedestal, mut noise, mut starts] = schema::windows(stream).map(ArrayWriter::new);
    for Window { values, start_ns, .. } in &pedestals.windows {
        pedestal.push(cast_slice(values.pedestal.as_slice().unwrap_or_default()), sink).await?;
        noise.push(cast_slice(values.noise.as_slice().unwrap_or_default()), sink).await?;
        starts.push(bytes_of(start_ns), sink).await?;
    }
    Ok(())
}

async fn write_coincidences(
    found: &Coincidences,
    rows: &[Coincidence],
    sink: &impl Sink,
) -> Result<()> {
    let offset_times = found.offsets.as_ref().map(|offsets| offsets.times_ns()).unwrap_or_default();
    let [events, delta_ns, modules, offsets, errors, times] =
        schema::coincidences(&found.summary, offset_times.len());
    write_all(events, found.events.iter().copied().map(i64::from), sink).await?;
    write_all(delta_ns, found.delta_ns.iter().copied().map(i64::from), sink).await?;
    write_all(modules, found.summary.modules.iter().copied().map(i64::from), sink).await?;
    let columns = schema::coincidence_columns(&found.summary).into_iter().map(ArrayWriter::new);
    COINCIDENCES.write(rows, &mut Vec::from_iter(columns), sink).await?;
    let of_step = |step| {
        let estimate = move |module| Some(found.offsets.as_ref()?.estimate(module, step));
        (0..found.streams.len()).filter_map(estimate)
    };
    let estimates = (0..offset_times.len()).flat_map(of_step);
    // Whole nanoseconds are what is applied.
    write_all(offsets, estimates.clone().map(|estimate| estimate.offset.round()), sink).await?;
    write_all(errors, estimates.map(|estimate| estimate.error.round()), sink).await?;
    write_all(times, offset_times.into_iter(), sink).await
}

async fn write_all(
    spec: ArraySpec,
    values: impl Iterator<Item: Pod>,
    sink: &impl Sink,
) -> Result<()> {
    ArrayWriter::new(spec).push(cast_slice(&values.collect::<Vec<_>>()), sink).await
}
