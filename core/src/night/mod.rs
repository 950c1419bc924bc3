//! Which seconds of a run can be used, in each telescope, and why not the others.
//! `docs/findings.md` states the rules.
//!
//! ```text
//! roster, assessments, housekeeping → each stream's spells → stories → findings, and one sentence
//! ```
//!
//! No frame is read here, so PFF, stores and the browser get the same verdict.

mod account;
mod boards;
mod devices;
mod roster;
mod stories;
mod summary;
mod together;
mod told;
mod turns;
mod verdict;

use account::Account;
use boards::Boards;
pub use roster::Roster;
pub use told::Told;
pub use verdict::{GoodTime, Grade, Telescope, Verdict};

use crate::Product;
use crate::housekeeping::Downtime;
use crate::housekeeping::store::Overview;
use crate::quality::words::counted;
use crate::quality::{Assessment, Finding, Intervals};

/// A product, and the module if that is known.
pub type StreamId = (Product, Option<u32>);

/// All that has been read of one run.
#[derive(Clone, Default)]
pub struct Night {
    roster: Roster,
    /// `None` for one that was not read.
    streams: Vec<(StreamId, Option<Assessment>)>,
    housekeeping: Option<(Vec<Finding>, Option<Downtime>)>,
    boards: Boards,
    targets: Vec<String>,
    unread: Vec<String>,
    findings: Vec<Finding>,
}

impl Night {
    pub fn new(roster: Roster) -> Self {
        let housekeeping = roster.unstored_housekeeping.clone().map(|findings| (findings, None));
        Self { roster, housekeeping, ..Self::default() }
    }

    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    pub fn housekeeping_findings(&self) -> &[Finding] {
        self.housekeeping.as_ref().map_or(&[], |(findings, _)| findings)
    }

    /// Of two for one stream, as from L0 and L1, the one that knows more counts.
    pub fn add_stream(&mut self, product: Product, module: Option<u32>, assessment: Assessment) {
        self.streams.push(((product, module), Some(assessment)));
    }

    /// A stream of the roster that is never added counts as unread too.
    pub fn add_unread_stream(&mut self, product: Product, module: Option<u32>) {
        self.streams.push(((product, module), None));
    }

    /// Its files hold no frame that can be read.
    pub fn add_empty_stream(&mut self, product: Product, module: u32) {
        self.roster.mark_empty(product, module);
    }

    pub fn add_housekeeping(&mut self, overview: &Overview) {
        self.housekeeping = Some((overview.findings.clone(), overview.downtime.clone()));
        self.boards = Boards::of(overview);
        self.targets = devices::targets(overview, &self.roster);
    }

    /// Anything else that could not be read, such as a store.
    pub fn add_unread(&mut self, what: &str) {
        self.unread.push(what.to_owned());
    }

    /// One of the run as a whole.
    pub fn add_finding(&mut self, finding: Finding) {
        self.findings.push(finding);
    }

    pub fn judge(&self) -> Verdict {
        let mut accounts = self.accounts();
        let spans = Intervals::of(accounts.iter().filter_map(|account| account.span));
        let span = spans.iter().reduce(|first, last| (first.0, last.1));
        let of_devices =
            devices::tie(self.housekeeping.as_ref(), &self.roster, &mut accounts, span);
        if let Some(span) = span {
            together::add_spells(&mut accounts, &self.roster, span);
        }
        let stories = stories::of(&accounts, span);
        let mut of_run = self.findings.clone();
        of_run.extend(self.roster.missing_telescopes());
        if let Some(span) = span {
            of_run.extend(self.boards.findings(&accounts, &self.roster, span));
        }
        let (findings, told) = told::of(&accounts, &stories, of_devices, of_run);
        let mut unread = self.unread(&accounts);
        // This only keeps the light from being green, so a sentence with warnings is spared it.
        if self.roster.lacks_files && !told.iter().any(Told::is_warning) {
            unread
                .push("some files that data_config.json asks for, which are not there".to_owned());
        }
        let (verdict, summary) = match accounts.is_empty() && self.roster.has_no_files {
            true => (Grade::Bad, "the run has no files of frames".to_owned()),
            false => (
                Grade::of(&accounts, span, &told, unread.is_empty()),
                summary::sentence(&accounts, span, &stories, &told, &unread),
            ),
        };
        Verdict {
            verdict,
            summary,
            good_time: accounts.iter().map(|account| GoodTime::of(account, span)).collect(),
            findings,
            span,
            telescopes: summary::telescopes(&accounts, span),
            targets: self.targets.clone(),
            told,
        }
    }

    /// One for each stream that ran or should have, by module.
    fn accounts(&self) -> Vec<Account> {
        let added =
            self.streams.iter().map(|(id, assessment)| Account::of(*id, assessment.as_ref()));
        let mut accounts: Vec<_> = added.chain(self.roster.accounts()).collect();
        accounts.sort_by_key(|account| (account.module(), account.product(), account.knowledge));
        accounts.dedup_by_key(|account| account.id);
        accounts
    }

    /// What keeps a good night from being known as one, in words.
    fn unread(&self, accounts: &[Account]) -> Vec<String> {
        let mut unread = self.unread.clone();
        unread.extend(accounts.iter().filter_map(Account::unread));
        if self.roster.streams.is_empty() {
            unread.push("the list of the run's streams".to_owned());
        }
        if self.housekeeping.is_none() && self.roster.has_housekeeping {
            unread.push("the housekeeping".to_owned());
        }
        if let files @ 1.. = self.roster.files_left_out {
            unread.push(format!("{} of frames", counted(files as u64, "left-out file")));
        }
        unread.sort();
        unread.dedup();
        unread
    }
}
