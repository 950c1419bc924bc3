//! What a run should have, by its files' names and its configs.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::interleave::Interleave;
use super::modes::Modes;
use super::stream_status::{Knowledge, StreamStatus};
use crate::io::{Source, read_small};
use crate::pff::{DataName, FileKind};
use crate::quality::words::listed;
use crate::quality::{Finding, GoodTimeSettings, Kind, SEQNO_GAP};
use crate::sky::RunLog;
use crate::statistics::to_decimals;
use crate::store::RunName;
use crate::stream::{LeftOut, Listing};
use crate::{Error, Product, Result, StreamId, limits};

/// It is kept beside the stores, which cannot tell of a stream that has none.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ExpectedStreams {
    /// The [`Self::RULES`] of the release that judged the run.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub rules: u64,
    pub factors: GoodTimeSettings,
    pub streams: Vec<ExpectedStream>,
    /// Whether the run lacked the recorder's marker when it was judged.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_not_ended: bool,
    pub has_housekeeping: bool,
    /// The findings of housekeeping that has no record, and so no store.
    pub unstored_housekeeping: Option<Vec<Finding>>,
    /// Files of frames that belong to no stream, such as a copy that never finished.
    pub(super) files_left_out: usize,
    /// Whether a module lacks every file of a kind that `data_config.json` asks for.
    pub(super) lacks_files: bool,
    /// Whether its files were seen, and none holds frames or should have.
    #[serde(skip)]
    pub(super) has_no_files: bool,
    pub(super) domes: Vec<Dome>,
    #[serde(rename = "turns")]
    pub(super) interleave: Option<Interleave>,
    #[serde(default)]
    pub(super) modes: Modes,
    /// The warnings of files whose `seqno` the run lacks. `None` if its files were not seen.
    #[serde(default)]
    pub(super) absent_files: Option<Vec<Finding>>,
    /// Whether `data_config.json` has the recorder fire single pixels.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_stimulus: bool,
    /// Degrees north and east, and metres: the first dome's.
    #[serde(default)]
    pub site: Option<[f64; 3]>,
    #[serde(default)]
    pub log: RunLog,
    /// These three are added by `process`, which has the earlier nights and the events.
    #[serde(default)]
    pub usual_levels: Vec<UsualLevel>,
    #[serde(default)]
    pub pair_findings: Vec<Finding>,
    /// That its telescopes share far fewer showers than in earlier nights.
    #[serde(default)]
    pub fewer_shared: Option<Finding>,
}

/// The clear level that a stream had in earlier nights with the same gain and threshold.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct UsualLevel {
    #[serde(flatten)]
    pub stream: StreamId,
    pub hz: f64,
}

/// A stream that ran or should have.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ExpectedStream {
    pub product: Product,
    pub module: u32,
    /// It has no frame that can be read.
    pub is_empty: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Dome {
    pub name: String,
    /// Each one's number, if the config gives it.
    pub modules: Vec<Option<u32>>,
    /// The numbers that their addresses give. They only tie modules to a mount.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by_address: Vec<u32>,
}

impl ExpectedStreams {
    /// Raise this when a change of the rules gives another verdict or other events.
    /// `process` then makes both again for every run, once.
    pub const RULES: u64 = 1;

    /// `files` are the names and sizes of all of the run's, and `configs` its [`crate::run_configs`].
    pub fn from_files(
        files: &[(String, u64)],
        configs: &Map<String, Value>,
        factors: GoodTimeSettings,
    ) -> Self {
        let mut expected_streams = Self::from_configs(configs, factors);
        expected_streams.files_left_out =
            LeftOut::among(files).iter().filter(|left_out| left_out.has_science_frames()).count()
                + Listing::new(files).unusable.len();
        let (mut filled, mut begun, mut names) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        for (name, size) in files {
            match FileKind::from_name(name) {
                FileKind::Data(file) => {
                    let streams = if *size > 0 { &mut filled } else { &mut begun };
                    streams.insert((file.product, file.module));
                    names.push(file);
                }
                FileKind::Housekeeping => expected_streams.has_housekeeping |= *size > 0,
                _ => {}
            }
        }
        expected_streams.absent_files = Some(absent_files(names));
        let expected =
            |is_empty| move |&(product, module): &_| ExpectedStream { product, module, is_empty };
        expected_streams.streams.extend(filled.iter().map(expected(false)));

        let in_domes =
            expected_streams.domes.iter().flat_map(|dome| dome.modules.iter().flatten().copied());
        let modules = in_domes
            .chain(filled.union(&begun).map(|stream| stream.1))
            .sorted()
            .dedup()
            .collect_vec();
        for (module, is_movie) in
            modules.into_iter().flat_map(|module| [(module, true), (module, false)])
        {
            let of_kind = |streams: &BTreeSet<(Product, u32)>, of: Option<u32>| {
                let mut of_kind = streams.iter().filter(|stream| stream.0.is_movie() == is_movie);
                of_kind
                    .find(|stream| of.is_none_or(|module| module == stream.1))
                    .map(|stream| stream.0)
            };
            if of_kind(&filled, Some(module)).is_some() {
                continue;
            }
            let is_dead = filled.iter().all(|stream| stream.1 != module);
            let own = of_kind(&begun, Some(module));
            let is_asked_for = configs.get("data_config").is_some_and(|config| {
                config.get(if is_movie { "image" } else { "pulse_height" }).is_some()
            });
            // The recorder may open a file for every product, so an empty one counts only if the
            // run records that kind of product.
            let is_only_sign =
                is_dead && filled.iter().all(|stream| !begun.contains(&(stream.0, module)));
            let product = of_kind(&filled, None).or(own.filter(|_| is_asked_for || is_only_sign));
            // Movies are large, and often left out of a copy on purpose.
            let is_missed = own.is_some() || is_dead || (is_asked_for && !is_movie);
            match product.filter(|_| is_missed) {
                Some(product) => expected_streams.streams.push(expected(true)(&(product, module))),
                None => expected_streams.lacks_files |= is_asked_for,
            }
        }
        expected_streams.has_no_files =
            expected_streams.streams.is_empty() && expected_streams.files_left_out == 0;
        expected_streams
    }

    /// For stores that have no record beside them.
    pub fn from_configs(configs: &Map<String, Value>, factors: GoodTimeSettings) -> Self {
        let config = |name| configs.get(name).unwrap_or(&Value::Null);
        let dome = |dome: &Value| Dome {
            name: dome["name"].as_str().unwrap_or_default().to_owned(),
            modules: items(&dome["modules"])
                .map(|module| module["id"].as_u64()?.try_into().ok())
                .collect(),
            by_address: items(&dome["modules"])
                .filter_map(|module| module["id_by_address"].as_u64()?.try_into().ok())
                .collect(),
        };
        let domes = items(&config("obs_config")["domes"]).map(dome).collect();
        let site = |dome: &Value| {
            let number = |key: &str| Some(to_decimals(dome[key].as_f64()?, 6));
            Some([number("obslat")?, number("obslon")?, number("obsalt")?])
        };
        Self {
            site: items(&config("obs_config")["domes"]).find_map(site),
            has_stimulus: config("data_config")["stim_params"].is_object(),
            rules: Self::RULES,
            factors,
            domes,
            interleave: Interleave::from_config(&config("data_config")["interleave"]),
            modes: Modes::from_config(config("data_config")),
            ..Self::default()
        }
    }

    /// From the record in a directory of stores, if there is one.
    pub async fn read(source: &impl Source, run: &RunName) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Record {
            #[serde(rename = "roster")]
            expected_streams: ExpectedStreams,
        }
        let key = run.verdict_key();
        let Some(bytes) = read_small(source, &key, limits::METADATA_BYTES).await? else {
            return Ok(None);
        };
        let damaged = |error| Error::Unsupported {
            location: source.locate(&key),
            reason: format!(
                "this is not a run's verdict ({error}); convert the run again to mend it"
            ),
        };
        Ok(Some(serde_json::from_slice::<Record>(&bytes).map_err(damaged)?.expected_streams))
    }

    /// Adds what the `recorded` one knows of files that have since been deleted.
    pub fn with_record(self, recorded: Self) -> Self {
        let mut streams = recorded.streams;
        for stream in self.streams {
            let id = |stream: &ExpectedStream| (stream.product, stream.module);
            // A stream whose store is lost still ran.
            let is_known =
                |old: &ExpectedStream| id(old) == id(&stream) && old.is_empty <= stream.is_empty;
            if !streams.iter().any(is_known) {
                streams.retain(|old| id(old) != id(&stream));
                streams.push(stream);
                streams.sort_by_key(|stream| (stream.is_empty, stream.product, stream.module));
            }
        }
        Self {
            streams,
            has_housekeeping: self.has_housekeeping || recorded.has_housekeeping,
            unstored_housekeeping: recorded.unstored_housekeeping,
            files_left_out: self.files_left_out.max(recorded.files_left_out),
            ..self
        }
    }

    /// Takes over what `process` has added to the `recorded` one.
    pub fn with_comparisons_of(self, recorded: Self) -> Self {
        let Self { usual_levels, pair_findings, fewer_shared, .. } = recorded;
        Self { usual_levels, pair_findings, fewer_shared, ..self }
    }

    pub(super) fn usual_hz(&self, stream: StreamId) -> Option<f64> {
        self.usual_levels.iter().find(|usual| usual.stream == stream).map(|usual| usual.hz)
    }

    /// Tells what it has from the configs from what other configs would give.
    pub fn configs_hash(&self) -> String {
        let text = serde_json::to_vec(&(&self.domes, &self.interleave, self.has_stimulus));
        let text = text.unwrap_or_default();
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&text))
    }

    /// Whether the good time of pulse heights depends on the movies, which take turns with them.
    pub fn needs_movies(&self) -> bool {
        self.interleave.is_some_and(|turns| turns.are_exclusive)
    }

    /// Its files hold no frame that can be read.
    pub fn mark_empty(&mut self, product: Product, module: u32) {
        self.streams.retain(|stream| (stream.product, stream.module) != (product, module));
        self.streams.push(ExpectedStream { product, module, is_empty: true });
        self.streams.sort_by_key(|stream| (stream.is_empty, stream.product, stream.module));
    }

    /// As they are if nothing more is read.
    pub(super) fn statuses(&self) -> impl Iterator<Item = StreamStatus> {
        self.streams.iter().map(|&ExpectedStream { product, module, is_empty }| {
            let knowledge = if is_empty { Knowledge::Empty } else { Knowledge::Unread };
            let mut status = StreamStatus::new(StreamId::new(product, Some(module)), None);
            status.knowledge = knowledge;
            status
        })
    }

    /// Warns of telescopes that the config has, but does not number.
    pub(super) fn missing_telescopes(&self) -> Option<Finding> {
        let configured: usize = self.domes.iter().map(|dome| dome.modules.len()).sum();
        let found =
            self.streams.iter().map(|stream| stream.module).sorted().dedup().collect_vec().len();
        let text = format!(
            "obs_config.json has {configured} telescopes, and the run has files of only {found}; \
             check whether the others recorded, and whether the copy is whole"
        );
        (1..configured).contains(&found).then(|| Finding::warning(Kind::NoData, text))
    }
}

/// Each product begins at `seqno` 0. A module's two kinds of movie then share one counter, and so do
/// its two kinds of pulse heights.
fn absent_files(files: Vec<DataName>) -> Vec<Finding> {
    let counters =
        files.into_iter().into_group_map_by(|file| (file.module, file.product.is_movie()));
    let mut findings = Vec::new();
    for ((module, _), files) in counters.into_iter().sorted_by_key(|counter| counter.0) {
        let products = files.iter().map(|file| file.product).sorted().dedup().collect_vec();
        let has_first = |product: &Product| {
            files.iter().any(|file| (file.product, file.seqno) == (*product, 0))
        };
        let mut gaps = Vec::from_iter((!products.iter().all(has_first)).then_some((0, 0)));
        let seqnos = files.iter().map(|file| file.seqno).chain([0]).sorted().dedup();
        gaps.extend(seqnos.tuple_windows().filter(|(a, b)| b - a > 1).map(|(a, b)| (a + 1, b - 1)));
        let gaps = gaps
            .into_iter()
            .coalesce(|a, b| if a.1 + 1 == b.0 { Ok((a.0, b.1)) } else { Err((a, b)) });
        let gaps =
            listed(gaps.map(|(a, b)| if a == b { a.to_string() } else { format!("{a} to {b}") }));
        let text = format!(
            "{}, module {module}: {SEQNO_GAP} {gaps}; check that the copy is whole",
            listed(products.iter())
        );
        findings.extend((!gaps.is_empty()).then(|| Finding::warning(Kind::Damage, text)));
    }
    findings
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_file_counts_if_its_stream_should_have_run() {
        use Product::{Img16, Ph256, Ph1024};
        for (files, empty) in [
            (&[(Ph256, 1, 9), (Ph256, 2, 0)][..], &[(Ph256, 2)][..]),
            (&[(Ph256, 1, 9), (Img16, 1, 0), (Ph1024, 1, 0)], &[]),
            (&[(Ph256, 1, 9), (Ph256, 2, 0), (Img16, 2, 0)], &[(Ph256, 2)]),
            (&[(Ph256, 1, 9), (Ph1024, 2, 9), (Ph256, 2, 0)], &[]),
            (&[(Img16, 1, 9), (Ph256, 1, 9), (Ph256, 2, 9)], &[]),
            (&[(Img16, 1, 9), (Ph256, 2, 9), (Img16, 2, 0)], &[(Img16, 2)]),
            (&[(Img16, 1, 9), (Ph256, 2, 0)], &[(Img16, 2), (Ph256, 2)]),
        ] {
            let file = |&(product, module, size): &(Product, u32, u64)| {
                (
                    format!(
                        "start_2025-01-01T06:00:00Z.dp_{product}.bpp_2.module_{module}.seqno_0.pff"
                    ),
                    size,
                )
            };
            let files: Vec<_> = files.iter().map(file).collect();
            let streams =
                ExpectedStreams::from_files(&files, &Map::new(), GoodTimeSettings::default())
                    .streams;
            let found = streams
                .iter()
                .filter(|stream| stream.is_empty)
                .map(|stream| (stream.product, stream.module));
            assert_eq!(Vec::from_iter(found), empty, "{files:?}");
        }
    }
}
