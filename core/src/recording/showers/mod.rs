//! A run's events for the viewer: read from an events store, or computed with the same rules.

mod computed;
mod sky;
mod stored;

use std::collections::BTreeSet;

use serde::Serialize;

use super::Progress;
use super::typed_arrays::{Float32Array, Float64Array, Int32Array, Uint8Array, Uint16Array};
use crate::candidates::{PULSE_HEIGHTS, ToldSource};
use crate::events::store::EventsStore;
use crate::events::{
    CoincidenceSummary, HillasParameters, StreamSummary, shower_count, taking_part,
};
use crate::input::Input;
use crate::io::Source;
use crate::quality::Finding;
use crate::verdict::RunAssessment;
use crate::{Error, Result};
use computed::Computed;
pub use sky::SkyChart;

/// Each call takes the store and then the run's L0 stores as its sources, or else one source for
/// each stream.
pub enum Showers {
    Stored(Box<EventsStore>),
    Computed(Box<Computed>),
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct ShowerSummary {
    streams: Vec<ShowerStream>,
    showers: u64,
    coincidences: CoincidenceSummary,
    /// The clock offsets that are missing.
    findings: Vec<Finding>,
    /// How many directions there are, and where the pointing is from. Only a store says.
    sky: Option<String>,
    has_pointing: bool,
    /// `None` with one telescope, or if an earlier release searched.
    candidates: Option<Vec<ToldSource>>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct ShowerStream {
    #[serde(flatten)]
    summary: StreamSummary,
    /// Its group in an events store, by which a link names it.
    group: String,
    /// Whether it is the stream of its module that coincidences are found in.
    takes_part: bool,
}

/// One stream's events, a column for each of the table's.
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct ShowerColumns {
    pub seconds: Float64Array,
    /// Within the second, exactly. `seconds` may have been rounded up to the next.
    pub nanoseconds: Int32Array,
    /// Whether it is good, and so are all others of its coincidence. All 1 in a store from before
    /// there was good time.
    pub good: Uint8Array,
    pub pixels: Uint16Array,
    pub size: Float64Array,
    pub length: Float32Array,
    pub width: Float32Array,
    pub flooded: Uint8Array,
    /// Its number, or −1.
    pub coincidence: Int32Array,
}

/// One telescope's view of an event.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct ShowerPicture {
    #[serde(flatten)]
    member: Member,
    time: String,
    first_frame: Option<i64>,
    shape: HillasParameters,
    /// If not, those numbers of `shape` are NaN, which arrives as null.
    has_ellipse: bool,
    #[cfg_attr(feature = "typescript", tsify(type = "(number | null)[]"))]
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

impl Showers {
    /// `night` has the run's list of expected streams and housekeeping.
    pub async fn compute(
        sources: &[impl Source],
        inputs: Vec<Input>,
        night: RunAssessment,
        progress: Progress<'_>,
    ) -> Result<Self> {
        let mut seen = BTreeSet::new();
        for input in &inputs {
            let (product, module) = (input.product(), input.module().unwrap_or_default());
            if !seen.insert((product, module)) {
                return Err(Error::Setting(format!(
                    "Two of these stores hold {product} of module {module}. Open only one of them."
                )));
            }
        }
        Ok(Self::Computed(Box::new(Computed::find(sources, inputs, night, progress).await?)))
    }

    pub fn counts(&self) -> (&[StreamSummary], &CoincidenceSummary) {
        match self {
            Self::Stored(store) => (&store.summary.streams, &store.summary.coincidences),
            Self::Computed(computed) => (&computed.streams, &computed.found.coincidences.summary),
        }
    }

    pub fn summary(&self) -> ShowerSummary {
        let (streams, coincidences) = self.counts();
        let (taking_part, findings) = (taking_part(streams), coincidences.findings(streams));
        let stream = |(at, summary): (usize, &StreamSummary)| ShowerStream {
            summary: summary.clone(),
            group: summary.group(),
            takes_part: taking_part.contains(&at),
        };
        let showers = shower_count(streams);
        let streams = streams.iter().enumerate().map(stream).collect();
        ShowerSummary {
            streams,
            showers,
            coincidences: coincidences.clone(),
            findings,
            sky: self.sky().map(|(_, sky)| sky.in_words()),
            candidates: coincidences.candidates.as_ref().map(|found| found.told(PULSE_HEIGHTS)),
            has_pointing: self.has_pointing(),
        }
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
        let (mut columns, good_coincidences) = match self {
            Self::Stored(store) => (
                stored::columns(&sources[0], store, stream).await?,
                stored::good_coincidences(&sources[0], store).await?,
            ),
            Self::Computed(computed) => {
                (computed.columns(stream), computed.found.coincidences.good.clone())
            }
        };
        for (good, &number) in columns.good.iter_mut().zip(&columns.coincidence) {
            let of_coincidence =
                usize::try_from(number).ok().and_then(|at| good_coincidences.get(at));
            *good &= u8::from(of_coincidence != Some(&false));
        }
        Ok(columns)
    }

    /// The event in every telescope that saw it, by module.
    pub async fn pictures(
        &self,
        sources: &[impl Source],
        stream: usize,
        event: usize,
    ) -> Result<Vec<ShowerPicture>> {
        self.check_has(stream, Some(event))?;
        let coincidence = match self {
            Self::Stored(store) => {
                stored::coincidence_of(&sources[0], store, stream, event).await?
            }
            Self::Computed(it) => it.found.streams[stream].coincidences[event].try_into().ok(),
        };
        match coincidence {
            Some(number) => self.coincidence_pictures(sources, number).await,
            None => self.pictures_of(sources, vec![Member { stream, event, delta_ns: None }]).await,
        }
    }

    /// Likewise, for the coincidence with this `number`.
    pub async fn coincidence_pictures(
        &self,
        sources: &[impl Source],
        number: u64,
    ) -> Result<Vec<ShowerPicture>> {
        let members = match self {
            Self::Stored(store) => stored::members(&sources[0], store, number).await?,
            Self::Computed(computed) => computed.members(number as usize),
        };
        self.pictures_of(sources, members).await
    }

    async fn pictures_of(
        &self,
        sources: &[impl Source],
        members: Vec<Member>,
    ) -> Result<Vec<ShowerPicture>> {
        let mut pictures = Vec::new();
        for member in members {
            pictures.push(match self {
                Self::Stored(store) => stored::picture(sources, store, member).await?,
                Self::Computed(computed) => {
                    computed.picture(&sources[member.stream], member).await?
                }
            });
        }
        Ok(pictures)
    }

    fn check_has(&self, stream: usize, event: Option<usize>) -> Result<()> {
        let events = self.summary().streams.get(stream).map(|found| found.summary.events);
        if events.is_some_and(|events| event.is_none_or(|event| (event as u64) < events)) {
            return Ok(());
        }
        Err(Error::Setting("This run has no such event. Pick one from the table.".into()))
    }
}

fn nanoseconds(unix_ns: i64) -> i32 {
    unix_ns.rem_euclid(1_000_000_000) as i32
}

fn seconds(unix_ns: i64) -> f64 {
    unix_ns as f64 / 1e9
}
