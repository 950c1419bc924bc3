//! Restoring the files of one store, here or on a cluster.

use std::ops::Range;

use pano_core::recipe::{Rebuilder, Restorable};
use pano_core::store::SourceFile;
use pano_core::{Error, Job, Pass, Result, Workers};
use pollster::block_on;
use serde::{Deserialize, Serialize};

use super::destination::Destination;
use super::report::{Action, FileReport};
use crate::failure::for_restoring;
use crate::interrupt;
use crate::pipeline::Pipeline;
use crate::storage::Dir;
use crate::terminal::{Console, Progress};

/// Small files share their chunks, so a task has files of at least this much.
const TASK_BYTES: u64 = 64 << 20;

/// The failure of one file does not stop the others. Each is reported with whether it is damaged.
#[derive(Serialize, Deserialize)]
pub struct Restoring {
    pub(super) salvages: bool,
    /// For a worker, the run's folder in the job's store.
    pub(super) folder: Option<String>,
}

impl Restoring {
    /// Without a `destination`, the files are only checked.
    pub(super) fn here(
        &self,
        pipeline: &Pipeline,
        store: &Restorable<'_, Dir>,
        files: Range<usize>,
        mut destination: Option<Destination<'_>>,
        progress: &Progress<'_>,
        mut report: impl FnMut(FileReport, bool),
    ) -> Result<()> {
        let rebuilder = &mut Rebuilder::new(store)?;
        for (number, file) in store.files.iter().enumerate().take(files.end).skip(files.start) {
            let mut result = match &mut destination {
                Some(destination) => destination.restore(rebuilder, number, progress),
                None => pipeline
                    .rebuild(rebuilder, number, progress, |_| Ok(()))
                    .map(|()| Action::Check),
            };
            let mut salvaged = None;
            let is_damaged = matches!(result, Err(Error::Damaged { .. } | Error::Missing { .. }));
            if let Some(destination) = destination.as_mut().filter(|_| self.salvages && is_damaged)
            {
                let spare = store.by_spare_recipes();
                match destination.restore(&mut Rebuilder::new(&spare)?, number, progress) {
                    Ok(action) => result = Ok(action),
                    Err(_) => salvaged = Some(destination.salvage(store, number)?),
                }
            }
            interrupt::check()?;
            let (name, action) = (file.name.clone(), result.as_ref().ok().copied());
            let error = result.err().map(for_restoring);
            report(FileReport { name, bytes: file.size, action, error, salvaged }, is_damaged);
        }
        Ok(())
    }

    /// The workers write the files, so none of their bytes pass through this machine.
    pub(super) fn on_cluster(
        mut self,
        pipeline: &Pipeline,
        job: Job<'_, Dir>,
        files: &[SourceFile],
        mut destination: Option<Destination<'_>>,
        mut report: impl FnMut(FileReport, bool),
    ) -> Result<()> {
        if let Some(destination) = &mut destination {
            destination.hold()?;
            self.folder = Some(destination.name.clone());
        }
        let (mut tasks, mut first, mut bytes) = (Vec::new(), 0, 0_u64);
        for (end, file) in (1..).zip(files) {
            bytes = bytes.saturating_add(file.size);
            if bytes >= TASK_BYTES || end == files.len() {
                tasks.push(first..end);
                (first, bytes) = (end, 0);
            }
        }
        let merge = async |files: Vec<_>| {
            files.into_iter().for_each(|(file, is_damaged)| report(file, is_damaged));
            Ok(())
        };
        block_on(pipeline.run(job, &self, tasks.into_iter(), merge))
    }
}

impl Pass<Dir> for Restoring {
    const NAME: &str = "restore";
    type Task = Range<usize>;
    type Done = Vec<(FileReport, bool)>;

    async fn run(&self, job: &Job<'_, Dir>, files: Range<usize>) -> Result<Self::Done> {
        let no_store = || Error::Setting("only a store can be restored".to_owned());
        let store = job.input.store().ok_or_else(no_store)?;
        let pipeline = Pipeline::new(job.source.storage().clone(), Console::new(true));
        let open = |out| Destination::open(out, self.folder.as_slice(), store.module, &pipeline);
        let mut destination = job.stores.first().copied().map(open).transpose()?;
        destination.iter_mut().for_each(|destination| destination.is_held_by_driver = true);
        let (store, mut reports) = (Restorable::new(job.source, store)?, Vec::new());
        let progress = pipeline.console.progress(String::new(), 0, 0);
        let report = |file, is_damaged| reports.push((file, is_damaged));
        self.here(&pipeline, &store, files, destination, &progress, report)?;
        Ok(reports)
    }
}
