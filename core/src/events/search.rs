//! The steps from a run's pulse heights to its events, for every host.

use super::coincidences::Coincidences;
use super::goodness::Goodness;
use super::pedestal::Pedestals;
use super::stream::EventStream;
use super::{Clock, EventIndex, EventSettings, OffsetFit, SkySummary};
use crate::input::Input;
use crate::io::Source;
use crate::quality::{Finding, Intervals};
use crate::sky::Observation;
use crate::time::TimeSpan;
use crate::verdict::{RunAssessment, Verdict};
use crate::workers::Workers;
use crate::{Error, Result};

/// A run's events. Their pictures are not held, but read again when they are wanted.
pub struct Events {
    pub(crate) streams: Vec<EventStream>,
    pub(crate) coincidences: Coincidences,
    pub(crate) night: RunAssessment,
}

/// Finds the events in each stream of pulse heights, and those that several modules share.
/// Each input comes with the source that it was opened from. `night` has the run's expected streams
/// and housekeeping, if those are known.
pub async fn find<S: Source>(
    inputs: Vec<(&S, Input)>,
    night: RunAssessment,
    settings: &EventSettings,
    workers: &impl Workers<S>,
) -> Result<Events> {
    FirstPass::read(inputs, night, settings, workers).await?.events(workers).await
}

/// What is known once every frame has been read. That is enough to tell whether a store is up to date.
pub struct FirstPass<'a, S> {
    streams: Vec<(&'a S, Input, EventIndex)>,
    night: RunAssessment,
    settings: EventSettings,
}

impl<'a, S: Source> FirstPass<'a, S> {
    /// `night` has the run's list of expected streams and housekeeping, and gains the streams.
    pub async fn read(
        inputs: Vec<(&'a S, Input)>,
        mut night: RunAssessment,
        settings: &EventSettings,
        workers: &impl Workers<S>,
    ) -> Result<Self> {
        settings.check()?;
        let mut streams = Vec::new();
        for (source, mut input) in inputs {
            let (index, health) = EventIndex::read(source, &mut input, settings, workers).await?;
            night.add_stream(input.product(), input.module(), input.assess(source, &health).await?);
            streams.push((source, input, index));
        }
        Ok(Self { streams, night, settings: *settings })
    }

    pub fn streams(&self) -> impl Iterator<Item = (&Input, &EventIndex)> {
        self.streams.iter().map(|(_, input, index)| (input, index))
    }

    /// The verdict, if these are the `findings` of its coincidences.
    pub fn verdict(&self, findings: Vec<Finding>) -> Verdict {
        judge(&self.night, findings)
    }

    pub async fn events(self, workers: &impl Workers<S>) -> Result<Events> {
        let Self { night, settings, .. } = self;
        let verdict = night.judge();
        let (mut streams, mut without_headers) = (Vec::new(), Vec::new());
        for (source, input, index) in self.streams {
            let good_time = verdict.good_time_of(input.product(), input.module());
            let goodness = Goodness::new(&index, good_time);
            let pedestals =
                Pedestals::read(source, &input, &index, &goodness.standings, &settings, workers);
            let (pedestals, coincidences) = (pedestals.await?, Vec::new());
            without_headers.push((!input.has_headers()).then(|| source.locate("")));
            streams.push(EventStream { input, index, goodness, pedestals, settings, coincidences });
        }
        let coincidences = Coincidences::find(&streams, &settings);
        if let Some(location) =
            coincidences.streams.iter().find_map(|&at| without_headers[at].take())
            && coincidences.summary.clock == Clock::Host
            && coincidences.streams.len() > 1
        {
            let reason = "it has no headers, which hold the host's clock; give the whole store, or \
                          choose the board's clock";
            return Err(Error::Unsupported { location, reason: reason.to_owned() });
        }
        for (at, stream) in streams.iter_mut().enumerate() {
            stream.coincidences = coincidences.numbers_of(at, stream.index.count());
        }
        Ok(Events { streams, coincidences, night })
    }
}

fn judge(night: &RunAssessment, findings: Vec<Finding>) -> Verdict {
    let mut night = night.clone();
    night.set_pair_findings(findings);
    night.judge()
}

impl Events {
    /// One for each input, in their order.
    pub fn streams(&self) -> &[EventStream] {
        &self.streams
    }

    /// How many events several modules share.
    pub fn coincidence_count(&self) -> usize {
        self.coincidences.count()
    }

    /// With no coincidence counted yet.
    pub(crate) fn sky(&self) -> SkySummary {
        let Self { streams, coincidences, night } = self;
        let taking_part = || coincidences.streams.iter().map(|&at| &streams[at]);
        let spans = streams.iter().filter(|it| it.index.count() > 0).map(EventStream::span);
        let (log, pointings) = night.pointings(spans.reduce(TimeSpan::hull));
        let good_time = |module: u32| {
            let stream = taking_part().find(|stream| stream.index.module == module);
            // A telescope whose clock is lost shares no showers.
            let offsets = coincidences.summary.offsets.iter().filter(|it| it.module == module);
            let lost = offsets.flat_map(|offset| match &offset.fit {
                OffsetFit::PartlyLost { lost, .. } => &lost[..],
                _ => &[],
            });
            let lost = Intervals::new(lost.filter_map(|(from, to)| TimeSpan::from_iso(from, to)));
            stream.map(|stream| stream.goodness.good_time.without(&lost)).unwrap_or_default()
        };
        let (observations, site) =
            (Observation::all(&pointings, good_time), night.expected_streams().site);
        SkySummary { log, pointings, observations, site, directions: 0, table_bytes: 0 }
    }

    pub fn verdict(&self) -> Verdict {
        let streams: Vec<_> = self.streams.iter().map(EventStream::summary).collect();
        judge(&self.night, self.coincidences.summary.findings(&streams))
    }
}
