//! Writing one run's events: pedestals, pictures and the table, and the store's root last.

use futures::executor::block_on;
use pano_core::events::store::{
    self, PICTURE_OBJECT_EVENTS, SeriesWriter, is_our_key, write_coincidences, write_pedestals,
    write_pictures,
};
use pano_core::events::{
    Coincidences, EventSettings, Pedestals, PedestalsInTheMaking, PixelReader, StreamSummary,
    Summary, WindowSample, table,
};
use pano_core::store::RunName;

use super::existing::Existing;
use super::{IndexedStream, Outputs};
use crate::catalog::manifest;
use crate::catalog::replacement::{clear_ours, restore_additions};
use crate::catalog::work_folder::REMOVING_KEY;
use crate::failure::{Failure, Result};
use crate::pipeline::{Lease, Pipeline, Threads};
use crate::storage::{Dir, Upload};

/// Each holds an object of pictures, and more would only wait for the storage.
const MOST_WORKERS: usize = 6;

pub(super) struct Writer {
    threads: Threads,
    store: Dir,
    table: Box<dyn Upload>,
    lease: Lease,
    table_bytes: u64,
    warnings: Vec<String>,
}

impl Writer {
    /// Takes hold of the store, and removes what was there.
    pub(super) fn start(
        pipeline: &Pipeline,
        outputs: &Outputs,
        existing: &Existing,
        run: &RunName,
    ) -> Result<Self> {
        let lease = Lease::take(&outputs.store, &pipeline.console)?;
        if Existing::at(outputs)? != *existing {
            let store = outputs.store.location();
            return Err(Failure::Failed(format!(
                "{store} has just been written; run this command again"
            )));
        }
        let store = outputs.store.guarded(lease.guard());
        clear_ours(&store, &store.walk()?, &is_our_key)?;
        store.write(REMOVING_KEY, Vec::new())?;
        outputs.dir.remove([outputs.table.as_str()])?;
        manifest::refresh(&outputs.dir, run)?;
        let mut table = outputs.dir.begin_upload(&outputs.table)?;
        table.append(table::HEADER.as_bytes())?;
        let threads = Threads::new(pipeline.storage.tuning.workers.min(MOST_WORKERS));
        Ok(Self {
            threads,
            store,
            table,
            lease,
            table_bytes: table::HEADER.len() as u64,
            warnings: Vec::new(),
        })
    }

    /// Counts the shapes into `summary`. Returns warnings.
    pub(super) fn finish(
        mut self,
        streams: &[IndexedStream<'_>],
        found: &Coincidences,
        summary: &mut Summary,
    ) -> Result<Vec<String>> {
        let written = self.write_arrays(streams, found, summary);
        self.store.flush().and(written)?;
        self.table.finish()?;
        summary.table_bytes = self.table_bytes;
        let mut documents = store::metadata(summary, found);
        let warnings =
            restore_additions(&self.store, &self.store.walk()?, &is_our_key, &mut documents)?;
        self.store.write_last_after_the_rest(documents)?;
        self.lease.release_finished()?;
        Ok([self.warnings, warnings].concat())
    }

    fn write_arrays(
        &mut self,
        streams: &[IndexedStream<'_>],
        found: &Coincidences,
        summary: &mut Summary,
    ) -> pano_core::Result<()> {
        let indexes: Vec<_> = streams.iter().map(|stream| &stream.index).collect();
        block_on(write_coincidences(found, &indexes, &self.store))?;
        for (at, (stream, counts)) in streams.iter().zip(&mut summary.streams).enumerate() {
            let pedestals = self.pedestals(stream, &summary.settings)?;
            for (quabo, pictures) in &pedestals.thin_samples {
                self.warnings.push(format!(
                    "{}: quabo {quabo}'s pedestal and noise come from only {pictures} pictures, so its \
                     masks and shapes are rough; give more of the run if you can",
                    stream.source.label()
                ));
            }
            counts.pedestal_windows = pedestals.windows.len() as u64;
            block_on(write_pedestals(counts, &pedestals, &self.store))?;
            let coincidences = found.numbers_of(at, stream.index.count());
            self.write_events(stream, (&pedestals, &coincidences), &summary.settings, counts)?;
        }
        Ok(())
    }

    fn pedestals(
        &self,
        IndexedStream { source, index }: &IndexedStream<'_>,
        settings: &EventSettings,
    ) -> pano_core::Result<Pedestals> {
        let progress = source.progress("pedestals", index.count() as u64);
        let read = |window: WindowSample| {
            let dir = source.dir.clone();
            let window =
                block_on(window.read(&mut PixelReader::new(&dir, &source.input)?, settings))?;
            progress.add(window.event_count() as u64);
            Ok(window)
        };
        let mut pedestals = PedestalsInTheMaking::default();
        self.threads.in_order(WindowSample::all(index, settings), read, |window| {
            pedestals.add(window);
            Ok(())
        })?;
        Ok(pedestals.finish(settings))
    }

    fn write_events(
        &mut self,
        IndexedStream { source, index }: &IndexedStream<'_>,
        (pedestals, coincidences): (&Pedestals, &[i32]),
        settings: &EventSettings,
        counts: &mut StreamSummary,
    ) -> pano_core::Result<()> {
        let Self { threads, store, table, table_bytes, .. } = self;
        let (stream, progress) = (counts.clone(), source.progress("events", index.count() as u64));
        let measure = |object: u64| {
            // With writes of its own, which can be waited for.
            let (input, sink) = (source.dir.clone(), store.child(""));
            let mut reader = PixelReader::new(&input, &source.input)?;
            let pictures =
                write_pictures(&mut reader, (&stream, index, pedestals), object, settings, &sink);
            let (events, shapes) = block_on(pictures)?;
            let mut rows = String::new();
            for (event, shape) in events.clone().zip(&shapes) {
                table::push_row(&mut rows, index, event, shape, coincidences[event]);
            }
            Ok((sink, events, shapes, rows))
        };
        let mut series = SeriesWriter::new(&stream, index, pedestals, coincidences);
        let objects = 0..stream.events.div_ceil(PICTURE_OBJECT_EVENTS);
        threads.in_order(objects, measure, |(sink, events, shapes, rows)| {
            progress.add(shapes.len() as u64);
            shapes.iter().for_each(|shape| counts.count(shape));
            table.append(rows.as_bytes())?;
            *table_bytes += rows.len() as u64;
            block_on(series.push(events, &shapes, store))?;
            // Waiting here bounds the memory that slow storage would fill.
            sink.flush()
        })
    }
}
