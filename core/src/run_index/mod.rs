//! The list of nights: an entry for each run, and the index that keeps those for a web host.

mod table;
mod usual_levels;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::candidates::Candidates;
use crate::dl3::{DataStore, ListedObservation};
use crate::events::{CoincidenceSummary, StreamSummary, Summary, taking_part};
use crate::io::{Source, read_small};
use crate::plan::fingerprint;
use crate::quality::words::to_digits;
use crate::sky::LogEntry;
use crate::time::{SECOND_NS, TimeSpan, from_iso};
use crate::transients::MovieSummary;
use crate::verdict::{Grade, Telescope, Verdict};
use crate::{Error, Product, Result, limits};

/// The index's name, in the directory above the folders of stores.
pub const INDEX_KEY: &str = "nights.json";
/// Beside it, the same as a row for each run and telescope.
pub const TABLE_KEY: &str = "nights.csv";
const FORMAT_KEY: &str = "pano_nights_format";
const FORMAT: u64 = 1;
/// With these, a run of eight telescopes takes under 2 kB of the index.
const SUMMARY_CHARACTERS: usize = 160;
const TARGET_CHARACTERS: usize = 40;

/// The newest run comes first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct RunIndex {
    runs: Vec<RunEntry>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct RunEntry {
    pub run: String,
    /// The one with its manifest, from the index. `None` if it has no store.
    pub folder: Option<String>,
    /// In Unix seconds.
    start: Option<f64>,
    seconds: Option<f64>,
    target: String,
    verdict: Grade,
    summary: String,
    telescopes: Vec<TelescopeEntry>,
    stereo_s: Option<f64>,
    /// Its gain and threshold, if its config says.
    trigger_settings: Option<String>,
    /// The good ones. This and the next two are `None` if they have not been searched for.
    coincidences: Option<u64>,
    transients: Option<u64>,
    /// Their sources, in pulse heights and movies.
    candidates: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(feature = "typescript", tsify(type = "unknown[]"))]
    observations: Vec<ListedObservation>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct TelescopeEntry {
    module: Option<u32>,
    good_s: Option<f64>,
    trigger_hz: Option<f64>,
    shower_hz: Option<f64>,
    /// The pulse heights that all its figures are of.
    product: Option<Product>,
    cosmic_ray_hz: Option<f64>,
    clear_hz: Option<f64>,
    working_share: Option<f64>,
    showers: Option<u64>,
}

impl RunEntry {
    pub fn new(
        run: &str,
        verdict: &Verdict,
        showers: Option<(&[StreamSummary], &CoincidenceSummary)>,
        movies: Option<(&[MovieSummary], Option<&Candidates>)>,
    ) -> Self {
        let of_pulses = showers.and_then(|(_, shared)| shared.candidates.as_ref());
        let candidates = of_pulses.into_iter().chain(movies.and_then(|(_, found)| found));
        let is_current = |streams: &[StreamSummary]| {
            streams.iter().all(|stream| stream.is_counted_over(verdict))
        };
        let (streams, shared) = showers.filter(|(streams, _)| is_current(streams)).unzip();
        let streams = streams.unwrap_or_default();
        let telescope = |telescope: &Telescope| {
            let Telescope { module, product, .. } = *telescope;
            let good_time = product.and_then(|product| verdict.good_time_of(product, module));
            let mut matched = taking_part(streams).into_iter().map(|at| &streams[at]);
            let events = matched.find(|stream| Some(stream.module) == module);
            let rate = |hz: Option<f64>| hz.map(|hz| to_digits(hz, 3));
            TelescopeEntry {
                module,
                good_s: telescope.good_ns.map(|ns| to_digits(ns as f64 / 1e9, 6)),
                trigger_hz: rate(telescope.usual_hz),
                shower_hz: rate(events.and_then(|events| events.shower_rate_hz)),
                product,
                cosmic_ray_hz: rate(good_time.and_then(|good| good.cosmic_ray_hz)),
                clear_hz: rate(good_time.and_then(|good| good.clear_hz)),
                working_share: rate(good_time.and_then(|good| good.working_share)),
                showers: events.map(|events| events.showers),
            }
        };
        let start_ns =
            verdict.span.map(|TimeSpan { start: first, .. }| first).or_else(|| start_in_name(run));
        Self {
            run: run.to_owned(),
            folder: None,
            start: start_ns.map(|ns| (ns / SECOND_NS) as f64),
            seconds: verdict.span.map(|span| to_digits(span.ns() as f64 / 1e9, 6)),
            target: shortened(&verdict.targets.join(", "), ", ", TARGET_CHARACTERS),
            verdict: verdict.verdict,
            summary: shortened(&verdict.summary, "; ", SUMMARY_CHARACTERS),
            telescopes: verdict.telescopes.iter().map(telescope).collect(),
            stereo_s: verdict.span.map(|_| to_digits(verdict.stereo_seconds, 6)),
            trigger_settings: verdict.trigger_settings.clone(),
            coincidences: shared
                .filter(|shared| shared.modules.len() > 1)
                .and_then(|shared| shared.counts.good_count),
            transients: movies.map(|(movies, _)| movies.iter().map(|movie| movie.rows).sum()),
            candidates: candidates.map(Candidates::source_count).reduce(|a, b| a + b),
            observations: Vec::new(),
        }
    }

    /// Adds the observations of its `events`, unless those were found in other good time.
    pub fn with_observations(self, events: Option<&Summary>) -> Self {
        let events = events.filter(|_| self.coincidences.is_some());
        Self { observations: events.map(ListedObservation::all).unwrap_or_default(), ..self }
    }

    pub fn is_made_from(&self, events: &Summary) -> bool {
        self.observations == ListedObservation::all(events)
    }

    pub fn in_folder(self, folder: &str) -> Self {
        Self { folder: Some(folder.to_owned()), ..self }
    }
}

impl RunIndex {
    /// `None` if the directory has no index. One that is cut or garbled is [`Error::Damaged`], and
    /// any other file of that name [`Error::Unsupported`].
    pub async fn read(source: &impl Source) -> Result<Option<Self>> {
        let Some(bytes) = read_small(source, INDEX_KEY, limits::METADATA_BYTES).await? else {
            return Ok(None);
        };
        let damaged = |error: serde_json::Error| Error::Damaged {
            location: source.locate(INDEX_KEY),
            reason: error.to_string(),
        };
        let document: Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        let reason = match document[FORMAT_KEY].as_u64() {
            Some(FORMAT) => return serde_json::from_value(document).map(Some).map_err(damaged),
            Some(_) => "a later release wrote this list of nights; use that release",
            None => "this is not a list of nights; move it away, or use another directory",
        };
        Err(Error::Unsupported { location: source.locate(INDEX_KEY), reason: reason.to_owned() })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        format!("{}\n", json!({FORMAT_KEY: FORMAT, "runs": self.runs})).into_bytes()
    }

    /// Returns what its DL3 should hold, from the earliest run on.
    pub fn data_store(&self) -> DataStore<'_> {
        let mut store = DataStore::default();
        for entry in self.runs.iter().rev() {
            store.add(&entry.run, entry.verdict, &entry.observations);
        }
        store
    }

    /// Returns a hash for each run of what its verdict takes from elsewhere: the runs up to it, and
    /// the entries of the `log` that may touch it.
    pub fn hashes(&self, log: &[LogEntry]) -> BTreeMap<String, String> {
        const DAY: f64 = 86_400.0;
        let (mut earlier, mut hashes) = (String::new(), BTreeMap::new());
        for entry in self.runs.iter().rev() {
            let may_touch = |logged: &&LogEntry| {
                let [from, to] = [logged.start, logged.end].map(|time| time.0 as f64 / 1e9);
                let span = entry.start.zip(entry.seconds);
                span.is_none_or(|(start, seconds)| to > start - DAY && from < start + seconds + DAY)
            };
            earlier = fingerprint(&(earlier, entry));
            let logged = Vec::from_iter(log.iter().filter(may_touch));
            hashes.insert(entry.run.clone(), fingerprint(&(&earlier, logged)));
        }
        hashes
    }

    pub fn entries(&self) -> &[RunEntry] {
        &self.runs
    }

    pub fn entry(&self, run: &str) -> Option<&RunEntry> {
        self.runs.iter().find(|entry| entry.run == run)
    }

    /// It takes the place of any other of its run.
    pub fn add(&mut self, entry: RunEntry) {
        self.remove(&entry.run);
        self.runs.push(entry);
        let start = |entry: &RunEntry| entry.start.unwrap_or(0.0);
        self.runs.sort_by(|a, b| start(b).total_cmp(&start(a)).then(b.run.cmp(&a.run)));
    }

    /// Only the runs that have left no store, of which nothing but an index can tell.
    pub fn without_stores(mut self) -> Self {
        self.runs.retain(|entry| entry.folder.is_none());
        self
    }

    pub fn remove(&mut self, run: &str) {
        self.runs.retain(|entry| entry.run != run);
    }
}

/// Cut after a whole part, where there is one that fits.
fn shortened(text: &str, separator: &str, characters: usize) -> String {
    let Some((end, _)) = text.char_indices().nth(characters) else { return text.to_owned() };
    let end = text[..end].rfind(separator).map_or(end, |at| at + separator.len());
    format!("{}…", &text[..end])
}

/// The recorder names a run or a file `….start_2024-07-25T04:34:06Z.…`, and copies respell the colons.
pub fn start_in_name(run: &str) -> Option<i64> {
    let (date, time) = run.split_once("start_")?.1.get(..19)?.split_once('T')?;
    from_iso(&format!("{date}T{}Z", time.replace(['-', '_'], ":")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::verdict::RunAssessment;

    #[test]
    fn a_long_text_is_cut_after_a_whole_part() {
        for (text, expected) in
            [("ab; cd", "ab; cd"), ("ab; cd; ef", "ab; …"), ("ééééééééé", "éééééé…")]
        {
            assert_eq!(shortened(text, "; ", 6), expected);
        }
    }

    #[test]
    fn runs_without_frames_are_ordered_by_the_time_in_their_names() {
        let (mut run_index, verdict) = (RunIndex::default(), RunAssessment::default().judge());
        let runs =
            ["a.start_2025-01-02T06-00-00Z.pffd", "b.start_2025-01-01T06:00:00Z.pffd", "start_é"];
        for at in [1, 2, 0, 1] {
            run_index.add(RunEntry::new(runs[at], &verdict, None, None));
        }
        assert_eq!(Vec::from_iter(run_index.entries().iter().map(|entry| &entry.run)), runs);
    }

    #[test]
    fn a_thousand_runs_of_eight_telescopes_take_under_two_megabytes() {
        let telescope = TelescopeEntry {
            module: Some(252),
            good_s: Some(28_765.0),
            trigger_hz: Some(0.0123),
            shower_hz: Some(0.0123),
            product: Some(Product::Ph1024),
            cosmic_ray_hz: Some(0.0123),
            clear_hz: Some(0.0123),
            working_share: Some(0.734),
            showers: Some(10_000),
        };
        let entry = RunEntry {
            observations: Vec::new(),
            run: "obs_Palomar.start_2025-10-22T07:18:22Z.runtype_sci-data.pffd".to_owned(),
            folder: Some("archive".to_owned()),
            start: Some(1_761_117_502.0),
            seconds: Some(28_800.0),
            target: "t".repeat(TARGET_CHARACTERS),
            verdict: Grade::Unknown,
            summary: "s".repeat(SUMMARY_CHARACTERS),
            telescopes: vec![telescope; 8],
            stereo_s: Some(28_765.4),
            trigger_settings: Some("60 11.5 0 0".to_owned()),
            coincidences: Some(100_000),
            transients: Some(10_000),
            candidates: Some(100),
        };
        assert!(RunIndex { runs: vec![entry; 1000] }.to_bytes().len() < 2_000_000);
    }
}
