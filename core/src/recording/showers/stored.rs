//! Reading an events store.

use std::ops::Range;

use super::{Member, ShowerColumns, ShowerPicture, nanoseconds, seconds};
use crate::events::store::EventsStore;
use crate::events::{HillasParameters, taking_part};
use crate::input::Input;
use crate::io::Source;
use crate::time::iso;
use crate::{Error, Result};

/// One group of a store.
struct Group<'a, S> {
    source: &'a S,
    store: &'a EventsStore,
    name: String,
}

impl<'a, S: Source> Group<'a, S> {
    fn for_stream(source: &'a S, store: &'a EventsStore, stream: usize) -> Self {
        Self { source, store, name: store.summary.streams[stream].group() }
    }

    fn for_coincidences(source: &'a S, store: &'a EventsStore) -> Self {
        Self { source, store, name: "coincidences".to_owned() }
    }

    async fn floats(&self, array: &str, rows: Range<u64>) -> Result<Vec<f64>> {
        self.store
            .reader(self.source, &format!("{}/{array}", self.name))?
            .floats(self.source, rows)
            .await
    }

    async fn integers(&self, array: &str, rows: Range<u64>) -> Result<Vec<i64>> {
        let mut reader = self.store.reader(self.source, &format!("{}/{array}", self.name))?;
        let bytes = reader.read(self.source, rows).await?;
        Ok(reader.array().data_type.integers(&bytes))
    }
}

pub(super) async fn coincidence_times(
    source: &impl Source,
    store: &EventsStore,
) -> Result<Vec<i64>> {
    Group::for_coincidences(source, store)
        .integers("unix_t_ns", 0..store.summary.coincidences.counts.count)
        .await
}

/// Empty for a store from before there was good time.
pub(super) async fn good_coincidences(
    source: &impl Source,
    store: &EventsStore,
) -> Result<Vec<bool>> {
    let counts = &store.summary.coincidences.counts;
    if counts.good_count.is_none() {
        return Ok(Vec::new());
    }
    let good = Group::for_coincidences(source, store).integers("good", 0..counts.count).await?;
    Ok(good.into_iter().map(|flag| flag != 0).collect())
}

pub(super) async fn columns(
    source: &impl Source,
    store: &EventsStore,
    stream: usize,
) -> Result<ShowerColumns> {
    let (group, rows) =
        (Group::for_stream(source, store, stream), 0..store.summary.streams[stream].events);
    let floats = async |array| group.floats(array, rows.clone()).await;
    let times = group.integers("unix_t_ns", rows.clone()).await?;
    let good = match store.summary.streams[stream].good_seconds {
        Some(_) => floats("good").await?.into_iter().map(|x| x as u8).collect(),
        None => vec![1; times.len()],
    };
    Ok(ShowerColumns {
        good,
        nanoseconds: times.iter().copied().map(nanoseconds).collect(),
        seconds: times.into_iter().map(seconds).collect(),
        pixels: floats("n_pixels").await?.into_iter().map(|x| x as u16).collect(),
        size: floats("size").await?,
        length: floats("length").await?.into_iter().map(|x| x as f32).collect(),
        width: floats("width").await?.into_iter().map(|x| x as f32).collect(),
        flooded: floats("flooded").await?.into_iter().map(|x| x as u8).collect(),
        coincidence: floats("coincidence").await?.into_iter().map(|x| x as i32).collect(),
    })
}

pub(super) async fn coincidence_of(
    source: &impl Source,
    store: &EventsStore,
    stream: usize,
    event: usize,
) -> Result<Option<u64>> {
    let (group, row) = (Group::for_stream(source, store, stream), event as u64..event as u64 + 1);
    Ok(group.integers("coincidence", row).await?[0].try_into().ok())
}

/// Those of the coincidence with this `number`.
pub(super) async fn members(
    source: &impl Source,
    store: &EventsStore,
    number: u64,
) -> Result<Vec<Member>> {
    let shared = Group::for_coincidences(source, store);
    let events = shared.integers("events", number..number + 1).await?;
    let delays = shared.integers("delta_ns", number..number + 1).await?;
    let streams = taking_part(&store.summary.streams);
    let mut members = Vec::new();
    for ((stream, event), delta_ns) in streams.into_iter().zip(events).zip(delays) {
        if let Ok(event) = event.try_into() {
            members.push(Member { stream, event, delta_ns: Some(delta_ns) });
        }
    }
    Ok(members)
}

/// The picture and the mask of an event. After the store, `sources` has the run's L0 stores.
async fn pixels(
    sources: &[impl Source],
    store: &EventsStore,
    Member { stream, event, .. }: Member,
) -> Result<(Vec<f32>, Vec<u8>)> {
    let (source, row) = (&sources[0], event as u64..event as u64 + 1);
    if store.summary.has_pictures() {
        let group = Group::for_stream(source, store, stream);
        let image = group.floats("images", row.clone()).await?.into_iter().map(|x| x as f32);
        let mask = group.floats("mask", row).await?.into_iter().map(|x| x as u8);
        return Ok((image.collect(), mask.collect()));
    }
    let stream = &store.summary.streams[stream];
    for l0 in &sources[1..] {
        let input = match Input::open_store(l0).await {
            Ok(input) if stream.is_recorded_in(&input) => input,
            Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
            _ => continue,
        };
        let mut made = Default::default();
        let keep = |image: &[f32], mask: &[u8]| made = (image.to_vec(), mask.to_vec());
        store.make_pictures(source, stream, (l0, &input), std::iter::once(row), keep).await?;
        return Ok(made);
    }
    Err(store.lacks_l0(source, stream))
}

pub(super) async fn shape(
    source: &impl Source,
    store: &EventsStore,
    Member { stream, event, .. }: Member,
) -> Result<HillasParameters> {
    let (group, row) = (Group::for_stream(source, store, stream), event as u64..event as u64 + 1);
    let floats = async |array| group.floats(array, row.clone()).await;
    let numbers = futures::future::try_join_all(
        HillasParameters::FLOATS.into_iter().chain(["n_pixels", "flooded"]).map(floats),
    )
    .await?;
    let [size, centroid_x, centroid_y, length, width, psi, n_pixels, flooded] =
        std::array::from_fn(|at| numbers[at][0]);
    let (n_pixels, flooded) = (n_pixels as u16, flooded != 0.0);
    Ok(HillasParameters { n_pixels, size, centroid_x, centroid_y, length, width, psi, flooded })
}

pub(super) async fn picture(
    sources: &[impl Source],
    store: &EventsStore,
    member: Member,
) -> Result<ShowerPicture> {
    let (source, (image, mask)) = (&sources[0], pixels(sources, store, member).await?);
    let Member { stream, event, .. } = member;
    let (group, row) = (Group::for_stream(source, store, stream), event as u64..event as u64 + 1);
    let shape = shape(source, store, member).await?;
    let frames = group.integers("frames", row.clone()).await?;
    Ok(ShowerPicture {
        member,
        time: iso(group.integers("unix_t_ns", row.clone()).await?[0]),
        first_frame: frames.into_iter().filter(|&frame| frame >= 0).min(),
        shape,
        has_ellipse: shape.has_ellipse(),
        image,
        mask,
    })
}
