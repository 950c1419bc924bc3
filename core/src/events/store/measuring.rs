//! The pass that makes the rows of events, and stores their pictures.

use bytemuck::cast_slice;
use serde::{Deserialize, Serialize};

use super::schema;
use crate::Result;
use crate::events::measure::{EventPart, Picture};
use crate::events::point::Peak;
use crate::events::stream::PART_EVENTS;
use crate::events::table::Row;
use crate::events::{EventSettings, StreamSummary};
use crate::io::{Sink, Source};
use crate::workers::{Job, Pass};
use crate::zarr::{Encoder, ShardWriter};

/// If its job has a store, each task writes an object of `images` and one of `mask` to that.
#[derive(Serialize, Deserialize)]
pub struct Measuring {
    pub(super) stream: StreamSummary,
    pub(super) settings: EventSettings,
}

/// What has been made of some events.
#[derive(Serialize, Deserialize)]
pub struct Measured {
    pub(super) rows: Vec<Row>,
    pub(super) peaks: Vec<[Peak; 2]>,
    pub(super) csv: String,
}

impl<S: Source + Sink> Pass<S> for Measuring {
    const NAME: &str = "events";
    /// The rows lack what the pictures show.
    type Task = (EventPart, Vec<Row>);
    type Done = Measured;

    async fn run(&self, job: &Job<'_, S>, (part, mut rows): Self::Task) -> Result<Self::Done> {
        let (specs, object) = (schema::pictures(&self.stream), (part.first / PART_EVENTS) as u64);
        let (mut writers, mut encoder, mut csv) = (Vec::new(), Encoder::default(), String::new());
        if let Some(&store) = job.stores.first() {
            writers.extend(specs.iter().map(|spec| ShardWriter::new(spec, object, store)));
        }
        let (mut unfilled, mut peaks) = ((part.first..).zip(&mut rows), Vec::new());
        let fill = |picture: &Picture, shape| {
            if let Some((number, row)) = unfilled.next() {
                row.fill(shape, picture.light);
                row.push_csv(&mut csv, &self.stream, number);
            }
            peaks.push(picture.peaks);
            let mut both = writers.iter_mut().zip([cast_slice(&picture.image), &picture.mask[..]]);
            both.try_for_each(|(writer, bytes)| writer.push(&mut encoder, bytes))
        };
        part.measure((job.source, job.input), &self.settings, fill).await?;
        for writer in writers {
            writer.finish(&mut encoder).await?;
        }
        Ok(Measured { rows, peaks, csv })
    }

    fn writes_shards(_: &Self::Task) -> bool {
        true
    }
}
