//! A run's `hk.pff` as a store beside its manifest.

use futures::executor::block_on;
use pano_core::housekeeping::Digest;
use pano_core::housekeeping::store::{self, is_our_key};
use pano_core::quality::Finding;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};
use serde::Serialize;

use super::{Action, Conversion};
use crate::catalog::Run;
use crate::catalog::replacement::{clear_ours, restore_additions};
use crate::catalog::work_folder::{REMOVING_KEY, WORK_DIR};
use crate::pipeline::Lease;
use crate::storage::Dir;

#[derive(Serialize)]
pub struct HousekeepingReport {
    pub run: String,
    pub location: String,
    pub action: Action,
    pub findings: Vec<Finding>,
}

impl Conversion {
    /// Stores it in each output, and returns its findings. No fault of it stops the streams.
    pub(super) fn convert_housekeeping(&mut self, run: &Run) -> Result<Vec<Finding>> {
        let mut outputs: Vec<_> = self
            .outputs
            .iter()
            .map(|dir| dir.child(&run.name.path(pano_core::store::StoreKind::Housekeeping)))
            .collect();
        outputs.dedup_by_key(|dir| dir.location().absolute());
        let mut findings = Vec::new();
        for store in outputs.iter().filter(|_| !run.listing.housekeeping.is_empty()) {
            match self.store_housekeeping(run, store) {
                Ok((action, its_findings)) => {
                    findings = its_findings;
                    let (run, location) = (run.title().to_owned(), store.location().to_string());
                    let report = |action| HousekeepingReport {
                        run,
                        location,
                        action,
                        findings: findings.clone(),
                    };
                    self.report.housekeeping.extend(action.map(report));
                }
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(error) => {
                    let warning =
                        self.report.warnings.push_mut(format!("housekeeping is left out: {error}"));
                    self.pipeline.console.warn(warning);
                }
            }
        }
        Ok(findings)
    }

    /// There is no action if the files have no record worth a store.
    fn store_housekeeping(&self, run: &Run, dir: &Dir) -> Result<(Option<Action>, Vec<Finding>)> {
        let files = &run.listing.housekeeping;
        let bytes = |files: &[(String, u64)]| files.iter().map(|(_, size)| size).sum::<u64>();
        let refuse = |why: &str| {
            Err(Error::Setting(format!(
                "{} exists, but {why}; pass --overwrite to replace it",
                dir.location()
            )))
        };
        let action = match block_on(pano_core::AnyStore::open(dir)).map(|store| match store {
            pano_core::AnyStore::Housekeeping(store) => Some(store.overview),
            _ => None,
        }) {
            _ if dir.size_of(METADATA_KEY)?.is_none() => Action::Create,
            _ if self.policy.overwrite => Action::Replace,
            Ok(Some(old)) if old.source_files == *files => {
                self.tidy_up(dir)?;
                return Ok((Some(Action::Keep), old.findings));
            }
            // The recorder only ever appends, so nothing is lost.
            Ok(Some(old)) if bytes(&old.source_files) < bytes(files) => Action::Replace,
            Ok(Some(_)) => {
                return refuse("it was made from more housekeeping than the run now has");
            }
            Ok(None) => return refuse("it is not as pano-native wrote it"),
            Err(error) => return Err(error),
        };
        if self.policy.dry_run {
            return Ok((Some(action), Vec::new()));
        }
        let digest = block_on(Digest::read(&run.dir, files))?;
        if digest.has_records() {
            self.write_housekeeping(run, &digest, dir)?;
        }
        Ok((digest.has_records().then_some(action), digest.findings))
    }

    /// Removes what a kill left between finishing the store and tidying up.
    fn tidy_up(&self, dir: &Dir) -> Result<()> {
        if self.policy.dry_run || dir.child(WORK_DIR).walk()?.is_empty() {
            return Ok(());
        }
        Lease::take(dir, &self.pipeline.console)?.release_finished()
    }

    fn write_housekeeping(&self, run: &Run, digest: &Digest, dir: &Dir) -> Result<()> {
        let lease = Lease::take(dir, &self.pipeline.console)?;
        let dir = dir.guarded(lease.guard());
        clear_ours(&dir, &dir.walk()?, &is_our_key)?;
        dir.write(REMOVING_KEY, Vec::new())?;
        let written = block_on(store::write(&run.dir, &run.listing.housekeeping, digest, &dir));
        let mut documents = dir.flush().and(written)?;
        let warnings = restore_additions(&dir, &dir.walk()?, &is_our_key, &mut documents)?;
        warnings.iter().for_each(|warning| self.pipeline.console.warn(warning));
        dir.write_last_after_the_rest(documents)?;
        lease.release_finished()
    }
}
