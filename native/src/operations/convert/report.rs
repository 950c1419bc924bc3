//! The closing report, as a table or as JSON.

use pano_core::plan::Plan;
use pano_core::quality::{Finding, Tally, warnings};
use pano_core::store::{Attributes, Level, RunName};
use pano_core::verdict::Verdict;
use pano_core::{AnyStore, Product};
use serde::Serialize;

use super::decide::StreamDecision;
use super::housekeeping::HousekeepingReport;
use crate::catalog::{Run, RunSummary};
use crate::lifecycle::{Action, Existing};
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, count, label, size};

const WRITTEN: &str = "written";

#[derive(Serialize, Default)]
pub struct Report {
    pub dry_run: bool,
    pub seconds: f64,
    pub runs: Vec<RunSummary>,
    pub streams: Vec<StreamReport>,
    pub housekeeping: Vec<HousekeepingReport>,
    /// The warnings that belong to no one stream.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

/// What came of one run, or of one store that was given by itself.
#[derive(Default)]
pub struct Converted {
    pub streams: Vec<StreamReport>,
    pub housekeeping: Vec<HousekeepingReport>,
    /// There is one only if there is news.
    pub verdict: Option<Verdict>,
    /// These and the errors belong to no one stream.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

#[derive(Serialize)]
pub struct StreamReport {
    pub run: Option<String>,
    pub product: Product,
    pub module: Option<u32>,
    pub files: usize,
    pub frames: u64,
    pub input_bytes: u64,
    pub first_time: Option<String>,
    pub last_time: Option<String>,
    pub seconds: f64,
    pub stores: Vec<StoreReport>,
    pub findings: Vec<Finding>,
    /// What is said of this call alone, and so is not stored.
    #[serde(skip)]
    pub remarks: Vec<Finding>,
    /// The texts of those among both that are warned of.
    warnings: Vec<String>,
    pub error: Option<String>,
    /// It failed because of the call, before anything was written.
    #[serde(skip)]
    pub is_refused: bool,
    /// It could not take hold of its stores, so it does not know what they now hold.
    #[serde(skip)]
    pub has_given_way: bool,
    /// Its files hold no frame that can be read.
    #[serde(skip)]
    pub is_empty: bool,
}

#[derive(Serialize)]
pub struct StoreReport {
    pub level: Level,
    pub location: String,
    pub action: Action,
    /// Known once the store is finished.
    pub bytes: Option<u64>,
}

/// A store that is whole: kept, or just written.
pub struct FinishedStore {
    pub attributes: Attributes,
    pub bytes: u64,
    pub findings: Vec<Finding>,
    pub remarks: Vec<Finding>,
}

impl FinishedStore {
    pub fn kept(existing: &Existing<Plan>) -> Option<Self> {
        let Some(AnyStore::Stream(store)) = existing.finished() else { return None };
        let (attributes, findings) = (store.attributes.clone()?, store.findings());
        Some(Self { attributes, bytes: existing.bytes(), findings, remarks: Vec::new() })
    }
}

impl StreamReport {
    pub fn new(run: Option<&RunName>, product: Product, module: Option<u32>) -> Self {
        Self {
            run: run.map(|run| run.text().to_owned()),
            product,
            module,
            files: 0,
            frames: 0,
            input_bytes: 0,
            first_time: None,
            last_time: None,
            seconds: 0.0,
            stores: Vec::new(),
            findings: Vec::new(),
            remarks: Vec::new(),
            warnings: Vec::new(),
            error: None,
            is_refused: false,
            has_given_way: false,
            is_empty: false,
        }
    }

    pub fn describe_decision(&mut self, decision: &StreamDecision) {
        self.remarks.clone_from(&decision.findings);
        self.warnings = warnings(&self.remarks);
        for store in &decision.stores {
            self.describe(store.plan.attributes(&Tally::default()));
            self.stores.push(StoreReport {
                level: store.plan.settings.store_level(),
                location: store.existing.place.dir.location().to_string(),
                action: store.action,
                bytes: None,
            });
        }
    }

    pub fn describe_finished(&mut self, finished: Vec<FinishedStore>) {
        for FinishedStore { attributes, bytes, findings, remarks } in finished {
            if let Some(store) = self.stores.iter_mut().find(|s| s.level == attributes.level) {
                store.bytes = Some(bytes);
            }
            self.findings = findings;
            self.remarks.extend(remarks);
            self.describe(attributes);
        }
        self.warnings = warnings(self.findings.iter().chain(&self.remarks));
    }

    /// Takes the figures of one of the stream's stores.
    fn describe(&mut self, attributes: Attributes) {
        self.files = attributes.origin.source_pff_files.len();
        self.frames = attributes.origin.total_frames;
        self.input_bytes = attributes.origin.bytes();
        self.first_time = attributes.first_time;
        self.last_time = attributes.last_time;
    }

    pub fn has_written(&self) -> bool {
        self.error.is_none() && self.stores.iter().any(|store| store.action != Action::Keep)
    }

    pub fn label(&self) -> String {
        label(self.product, self.module)
    }

    fn result(&self) -> &'static str {
        let did = |action| self.stores.iter().any(|store| store.action == action);
        if self.error.is_some() {
            "FAILED"
        } else if self.stores.is_empty() {
            "no frames"
        } else if did(Action::Resume) {
            "resumed"
        } else if did(Action::Create) || did(Action::Replace) {
            WRITTEN
        } else if did(Action::Amend) {
            "configs added"
        } else {
            "up to date"
        }
    }

    fn size_and_ratio(&self, level: Level) -> [String; 2] {
        match self.stores.iter().find(|store| store.level == level).and_then(|store| store.bytes) {
            Some(bytes) => [size(bytes), format!("{:.2}", self.input_bytes as f64 / bytes as f64)],
            None => ["-".to_owned(), "-".to_owned()],
        }
    }

    fn row(&self) -> Vec<String> {
        let rate = match self.result() {
            WRITTEN => format!("{:.0}", self.input_bytes as f64 / 1e6 / self.seconds),
            _ => "-".to_owned(),
        };
        let mut row = vec![self.label(), count(self.frames), format!("{:.2}", self.seconds), rate];
        row.extend(self.size_and_ratio(Level::L0));
        row.extend(self.size_and_ratio(Level::L1));
        row.extend([self.warnings.len().to_string(), self.result().to_owned()]);
        row
    }
}

impl Report {
    pub fn add(&mut self, run: Option<&Run>, converted: Converted) {
        let is_its = |summary: &&mut RunSummary| run.is_some_and(|run| run.title() == summary.name);
        if let Some(summary) = self.runs.iter_mut().find(is_its) {
            summary.verdict = converted.verdict;
        }
        self.streams.extend(converted.streams);
        self.housekeeping.extend(converted.housekeeping);
        self.warnings.extend(converted.warnings);
        self.errors.extend(converted.errors);
    }
}

impl Converted {
    pub fn findings(&self) -> RankedFindings<'_> {
        let mut findings = self.verdict.as_ref().map(RankedFindings::new).unwrap_or_default();
        for stream in &self.streams {
            // A verdict has those of its streams.
            findings
                .add(&stream.label(), if self.verdict.is_some() { &[] } else { &stream.findings });
            findings.add(&stream.label(), &stream.remarks);
        }
        self.housekeeping.iter().for_each(|report| findings.add("housekeeping", &report.remarks));
        findings
    }

    pub fn all_warnings(&self) -> Vec<String> {
        self.warnings.iter().chain(self.findings().warnings()).cloned().collect()
    }

    pub fn all_errors(&self) -> Vec<String> {
        self.stream_errors().chain(self.errors.clone()).collect()
    }

    pub fn stream_errors(&self) -> impl Iterator<Item = String> {
        let line =
            |stream: &StreamReport| Some(format!("{}: {}", stream.label(), stream.error.as_ref()?));
        self.streams.iter().filter_map(line)
    }

    /// Prints the table of its streams, and where their stores are.
    pub fn print(&self, is_dry_run: bool) {
        if !is_dry_run {
            let header = [
                "stream", "frames", "seconds", "MB/s", "L0", "ratio", "L1", "ratio", "warnings",
                "result",
            ];
            let rows = self.streams.iter().map(StreamReport::row).collect();
            terminal::print(&format!("\n{}\n", terminal::table(&header, 1..9, rows)));
        }
        let sound = self.streams.iter().filter(|stream| stream.error.is_none());
        for store in sound.flat_map(|stream| &stream.stores) {
            store.action.print(&store.location, is_dry_run);
        }
        for HousekeepingReport { action, location, .. } in &self.housekeeping {
            action.iter().for_each(|action| action.print(location, is_dry_run));
        }
    }
}
