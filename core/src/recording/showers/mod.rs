//! A run's events for the viewer: read from an events store, or computed with the same rules.

mod computed;
mod stored;

use serde::Serialize;

use super::{Progress, Recording};
use crate::Result;
use crate::events::store::EventsStore;
use crate::events::{CoincidenceSummary, Shape, StreamSummary};
use crate::io::Source;
use crate::store::Input;
use computed::Computed;

/// Each call takes the store as its only source, or else one source for each stream.
pub enum Showers {
    Stored(Box<EventsStore>),
    Computed(Box<Computed>),
}

/// The pulse-height streams that showers are computed from, with their true indexes.
#[derive(Default)]
pub struct ShowerInputs(Vec<Input>);

#[derive(Serialize)]
pub struct ShowerSummary<'a> {
    streams: &'a [StreamSummary],
    coincidences: &'a CoincidenceSummary,
}

/// One stream's events, a column for each of the table's.
#[derive(Default)]
pub struct ShowerColumns {
    pub seconds: Vec<f64>,
    pub n_pixels: Vec<u16>,
    pub size: Vec<f64>,
    pub length: Vec<f32>,
    pub width: Vec<f32>,
    pub flooded: Vec<u8>,
    pub coincidence: Vec<i32>,
}

/// One telescope's view of an event.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ShowerPicture {
    #[serde(flatten)]
    member: Member,
    time: String,
    first_frame: Option<i64>,
    shape: Shape,
    image: Vec<f32>,
    mask: Vec<u8>,
}

/// One telescope's part in an event.
#[derive(Clone, Copy, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
struct Member {
    stream: usize,
    event: usize,
    /// After the earliest of its coincidence, if it is in one.
    delta_ns: Option<i64>,
}

impl ShowerInputs {
    pub fn add(&mut self, recording: &Recording) {
        self.0.push(recording.input.clone());
    }
}

impl Showers {
    pub async fn of_store(source: &impl Source) -> Result<Self> {
        Ok(Self::Stored(Box::new(stored::open(source).await?)))
    }

    pub async fn compute(
        sources: &[impl Source],
        inputs: ShowerInputs,
        progress: Progress<'_>,
    ) -> Result<Self> {
        Ok(Self::Computed(Box::new(Computed::of(sources, inputs.0, progress).await?)))
    }

    pub fn is_stored(&self) -> bool {
        matches!(self, Self::Stored(_))
    }

    pub fn summary(&self) -> ShowerSummary<'_> {
        let (streams, coincidences) = match self {
            Self::Stored(store) => (&store.summary.streams, &store.summary.coincidences),
            Self::Computed(computed) => (&computed.streams, &computed.found.summary),
        };
        ShowerSummary { streams, coincidences }
    }

    /// The Unix seconds of each coincidence.
    pub async fn coincidence_seconds(&self, sources: &[impl Source]) -> Result<Vec<f64>> {
        let times = match self {
            Self::Stored(store) => stored::coincidence_times(&sources[0], store).await?,
            Self::Computed(computed) => computed.coincidence_times(),
        };
        Ok(times.into_iter().map(seconds).collect())
    }

    pub async fn columns(&self, sources: &[impl Source], stream: usize) -> Result<ShowerColumns> {
        self.check_has(stream, None)?;
        match self {
            Self::Stored(store) => stored::columns(&sources[0], store, stream).await,
            Self::Computed(computed) => Ok(computed.columns(stream)),
        }
    }

    /// The event in every telescope that saw it, by module.
    pub async fn pictures(
        &self,
        sources: &[impl Source],
        stream: usize,
        event: usize,
    ) -> Result<Vec<ShowerPicture>> {
        self.check_has(stream, Some(event))?;
        let mut members = match self {
            Self::Stored(store) => stored::members(&sources[0], store, stream, event).await?,
            Self::Computed(computed) => computed.members(stream, event),
        };
        if members.is_empty() {
            members.push(Member { stream, event, delta_ns: None });
        }
        let mut pictures = Vec::new();
        for member in members {
            pictures.push(match self {
                Self::Stored(store) => stored::picture(&sources[0], store, member).await?,
                Self::Computed(computed) => {
                    computed.picture(&sources[member.stream], member).await?
                }
            });
        }
        Ok(pictures)
    }

    fn check_has(&self, stream: usize, event: Option<usize>) -> Result<()> {
        let found = self.summary().streams.get(stream);
        if found.is_some_and(|found| event.is_none_or(|event| (event as u64) < found.events)) {
            return Ok(());
        }
        Err(crate::Error::Setting("This run has no such event. Pick one from the table.".into()))
    }
}

fn seconds(unix_ns: i64) -> f64 {
    unix_ns as f64 / 1e9
}
