//! Writing an events store's arrays. Their bytes do not depend on who writes which object.

use bytemuck::{Pod, bytes_of, cast_slice};
use itertools::izip;

use super::measuring::{Measured, Measuring};
use super::schema;
use crate::Result;
use crate::events::coincidence_table::{COINCIDENCES, Coincidence};
use crate::events::coincidences::Coincidences;
use crate::events::pedestal::{Pedestals, Window};
use crate::events::pulses::Peaks;
use crate::events::search::Events;
use crate::events::stereo::{self, Images};
use crate::events::table::{EVENTS, Row};
use crate::events::{EventSettings, GoodTimeBasis, StreamSummary, Summary, table};
use crate::io::{Sink, Source};
use crate::store::{Metadata, StoreKind};
use crate::workers::{Job, Workers};
use crate::zarr::{ArraySpec, ArrayWriter};

/// What a store holds beside its events' numbers.
pub struct Contents<'a> {
    pub run: &'a str,
    pub basis: GoodTimeBasis,
    /// The pictures take more room than the archive that they can be made from.
    pub has_pictures: bool,
}

/// Writes the chunks of a run's events store, and hands its CSV to `table` piece by piece.
/// `sources` has one for each stream. It also returns the CSV of the coincidences.
pub async fn write<S: Source + Sink>(
    events: &Events,
    Contents { run, basis, has_pictures }: Contents<'_>,
    sources: &[&S],
    workers: &impl Workers<S>,
    sink: &S,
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
        let (images, mut first) = (all_images.push_mut(Images::default()), 0);
        let peaks = all_peaks.push_mut(Peaks::default());
        let store = async |Measured { rows, peaks: its_peaks, csv }| {
            let (events, shapes) =
                (first..first + rows.len(), Vec::from_iter(rows.iter().map(|row| row.shape)));
            first = events.end;
            counts.count(&shapes, &stream.goodness.standings[events.clone()]);
            for (event, shape, peak) in izip!(events.clone(), shapes, its_peaks) {
                images.add(stream, event, shape);
                peaks.add(stream, event, peak);
            }
            table(csv.as_bytes())?;
            summary.table_bytes += csv.len() as u64;
            EVENTS.write(&rows, &mut columns, sink).await?;
            let of_event =
                |number| [0, 1, 2, 3].map(|quabo| stream.index.event(number).frame(quabo));
            let numbers = events.flat_map(of_event).map(|frame| frame.map_or(-1, i64::from));
            frames.push(cast_slice(&Vec::from_iter(numbers)), sink).await
        };
        let tasks = stream.parts().into_iter().map(|events| {
            (stream.part(events.clone()), events.map(|event| Row::new(stream, event)).collect())
        });
        let stores = Vec::from_iter(has_pictures.then_some(sink));
        let job = Job { stores, ..Job::new("events", source, &stream.input) };
        let pass = Measuring { stream: layout, settings: stream.settings };
        workers.run(job, &pass, tasks, store).await?;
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
