//! Which seconds of a run can be used, in each telescope, and why not the others.
//! `docs/findings.md` states the rules.
//!
//! ```text
//! expected streams, assessments, housekeeping → bad intervals → incidents → findings, a sentence
//! ```
//!
//! No frame is read here, so PFF, stores and the browser get the same verdict.

mod boards;
mod cosmic_rays;
mod devices;
mod expected;
mod incidents;
mod interleave;
mod logged;
mod modes;
mod one_night;
mod reported;
mod result;
mod stream_status;
mod summary;
mod telescopes;
mod together;
mod yardsticks;

use std::collections::BTreeMap;

use itertools::Itertools;

use boards::Boards;
pub use expected::{ExpectedStreams, UsualLevel};
pub use reported::ReportedFinding;
pub use result::{GoodTime, Grade, Telescope, Verdict};
use stream_status::StreamStatus;
pub(crate) use yardsticks::SHARE_OF_USUAL;

use crate::housekeeping::Downtime;
use crate::housekeeping::store::Overview;
use crate::quality::words::counted;
use crate::quality::{Assessment, Finding, Intervals, SEQNO_GAP};
use crate::sky::{LogEntry, Pointings, RunLog, Stand};
use crate::time::TimeSpan;
use crate::{Product, StreamId};

/// All that has been read of one run.
#[derive(Clone, Default)]
pub struct RunAssessment {
    expected_streams: ExpectedStreams,
    /// `None` for one that was not read.
    streams: Vec<(StreamId, Option<Assessment>)>,
    housekeeping: Option<(Vec<Finding>, Option<Downtime>)>,
    housekeeping_span: Option<TimeSpan>,
    boards: Boards,
    targets: Vec<String>,
    /// By mount.
    stands: BTreeMap<String, Vec<Stand>>,
    unread: Vec<String>,
}

impl RunAssessment {
    pub fn new(expected_streams: ExpectedStreams) -> Self {
        let housekeeping =
            expected_streams.unstored_housekeeping.clone().map(|findings| (findings, None));
        Self { expected_streams, housekeeping, ..Self::default() }
    }

    pub fn expected_streams(&self) -> &ExpectedStreams {
        &self.expected_streams
    }

    pub fn housekeeping_findings(&self) -> &[Finding] {
        self.housekeeping.as_ref().map_or(&[], |(findings, _)| findings)
    }

    /// Where a stream is added twice, as from L0 and L1, the one that knows more counts.
    pub fn add_stream(&mut self, product: Product, module: Option<u32>, assessment: Assessment) {
        self.streams.push((StreamId::new(product, module), Some(assessment)));
    }

    pub fn replace_stream(&mut self, id: StreamId, assessment: Assessment) {
        self.streams.insert(0, (id, Some(assessment)));
    }

    /// An expected stream that is never added counts as unread too.
    pub fn add_unread_stream(&mut self, product: Product, module: Option<u32>) {
        self.streams.push((StreamId::new(product, module), None));
    }

    /// Its files hold no frame that can be read.
    pub fn add_empty_stream(&mut self, product: Product, module: u32) {
        self.expected_streams.mark_empty(product, module);
    }

    pub fn add_housekeeping(&mut self, overview: &Overview) {
        self.housekeeping = Some((overview.findings.clone(), overview.downtime.clone()));
        self.housekeeping_span = overview.time_span.map(TimeSpan::from);
        self.boards = Boards::new(overview);
        self.stands = overview.stands.clone().unwrap_or_default();
        self.targets = devices::targets(overview, &self.expected_streams);
    }

    /// Anything else that could not be read, such as a store.
    pub fn add_unread(&mut self, what: &str) {
        self.unread.push(what.to_owned());
    }

    /// Sets what the run's events say of its pairs of telescopes.
    pub fn set_pair_findings(&mut self, findings: Vec<Finding>) {
        self.expected_streams.pair_findings = findings;
    }

    /// Sets what its telescopes' earlier nights say. That changes no good time.
    pub fn set_earlier_nights(&mut self, levels: Vec<UsualLevel>, fewer_shared: Option<Finding>) {
        self.expected_streams.usual_levels = levels;
        self.expected_streams.fewer_shared = fewer_shared;
    }

    /// Takes the observer's `log` in place of any entries that were recorded.
    pub fn with_log(mut self, log: &[LogEntry]) -> Self {
        self.expected_streams.log.entries = log.to_vec();
        self
    }

    /// Returns the log's entries that touch `span`, and where the cameras looked in it.
    pub fn pointings(&self, span: Option<TimeSpan>) -> (RunLog, Pointings) {
        let expected = &self.expected_streams;
        let modules = self.streams.iter().filter_map(|(id, _)| id.module);
        let modules = modules.chain(expected.streams.iter().map(|stream| stream.module));
        let log = RunLog::new(&expected.log.entries, span, modules.sorted().dedup().collect());
        let stands = |module: u32| {
            let carries = |mount: &str| {
                devices::modules_on(mount, expected, log.modules(), self.stands.len())
                    .is_some_and(|modules| modules.contains(&module))
            };
            self.stands.iter().find(|(mount, _)| carries(mount)).map_or(&[][..], |(_, its)| its)
        };
        let pointings = Pointings::new(&log, stands);
        (log, pointings)
    }

    pub fn judge(&self) -> Verdict {
        let mut statuses = self.statuses();
        let spans = Intervals::new(statuses.iter().filter_map(|status| status.span));
        let span = spans.iter().reduce(|first, last| TimeSpan::new(first.start, last.end));
        let of_devices =
            devices::tie(self.housekeeping.as_ref(), &self.expected_streams, &mut statuses, span);
        let (log, pointings) = self.pointings(span);
        let mut of_run = logged::add_bad_intervals(&mut statuses, &log);
        if let Some(span) = span {
            together::add_bad_intervals(&mut statuses, &self.expected_streams, span);
        }
        let incidents = incidents::find(&statuses, span);
        of_run.extend(
            self.expected_streams.pair_findings.iter().cloned().chain(pointings.findings()),
        );
        of_run.extend(self.expected_streams.fewer_shared.clone());
        if let Some(absent_files) = &self.expected_streams.absent_files {
            of_run.extend_from_slice(absent_files);
            statuses.iter_mut().for_each(|status| {
                status.findings.retain(|finding| !finding.text.starts_with(SEQNO_GAP))
            });
        }
        self.expected_streams.modes.explain_exposures(&mut statuses);
        of_run.extend(yardsticks::findings(&statuses, &self.expected_streams));
        of_run.extend(together::copies(&statuses));
        of_run.extend(self.expected_streams.missing_telescopes());
        of_run.extend(one_night::findings(&statuses, self.housekeeping_span));
        if let Some(span) = span {
            of_run.extend(self.boards.findings(&statuses, &self.expected_streams, span));
        }
        let (findings, reported) = reported::merge(&statuses, &incidents, of_devices, of_run);
        let mut unread = self.unread(&statuses);
        // This only keeps the light from being green, so a sentence with warnings is spared it.
        if self.expected_streams.lacks_files && !reported.iter().any(ReportedFinding::is_warning) {
            unread
                .push("some files that data_config.json asks for, which are not there".to_owned());
        }
        let (verdict, summary) = match statuses.is_empty() && self.expected_streams.has_no_files {
            true => (Grade::Bad, "the run has no files of frames".to_owned()),
            false => (
                Grade::new(&statuses, span, &reported, unread.is_empty()),
                summary::sentence(&statuses, span, &incidents, &reported, &unread),
            ),
        };
        let logged_targets = log.entries.iter().filter_map(|entry| entry.target.clone());
        Verdict {
            verdict,
            summary,
            good_time: statuses.iter().map(|status| GoodTime::new(status, span)).collect(),
            findings,
            span,
            stereo_seconds: telescopes::stereo(&statuses, span).ns() as f64 / 1e9,
            telescopes: telescopes::describe(&statuses, &self.expected_streams, span),
            sky: summary::sky(&statuses, &self.expected_streams, span),
            trigger_settings: self.expected_streams.modes.trigger.clone(),
            targets: logged_targets.chain(self.targets.clone()).unique().collect(),
            log: log.clone(),
            reported,
        }
    }

    /// One for each stream that ran or should have, by module.
    fn statuses(&self) -> Vec<StreamStatus> {
        let added =
            self.streams.iter().map(|(id, assessment)| StreamStatus::new(*id, assessment.as_ref()));
        let mut statuses: Vec<_> = added.chain(self.expected_streams.statuses()).collect();
        statuses.sort_by_key(|status| (status.module(), status.product(), status.knowledge));
        statuses.dedup_by_key(|status| status.id);
        statuses
    }

    /// What keeps a good night from being known as one, in words.
    fn unread(&self, statuses: &[StreamStatus]) -> Vec<String> {
        let mut unread = self.unread.clone();
        unread.extend(statuses.iter().filter_map(StreamStatus::unread));
        if self.expected_streams.streams.is_empty() {
            unread.push("the list of the run's streams".to_owned());
        }
        if self.housekeeping.is_none() && self.expected_streams.has_housekeeping {
            unread.push("the housekeeping".to_owned());
        }
        if let files @ 1.. = self.expected_streams.files_left_out {
            unread.push(format!("{} of frames", counted(files as u64, "left-out file")));
        }
        unread.sort();
        unread.dedup();
        unread
    }
}
