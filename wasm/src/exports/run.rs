//! The runs among the files that a page has been given.

use pano_core::housekeeping::store::Overview;
use pano_core::quality::GoodTimeSettings;
use pano_core::recording::{self, Identity, RunListing, RunPlan};
use pano_core::run::{self, Directory, FoundRuns, Tree};
use pano_core::store::RunName;
use pano_core::verdict;
use serde::{Deserialize, Serialize};
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use super::Reply;
use super::recording::Recording;
use super::verdict::{RunAssessment, RunHousekeeping};
use crate::host::{ByteSource, Host, problem};
use crate::js;

/// Each file's path and size.
#[derive(Deserialize, Tsify)]
pub struct FileSizes(Vec<(String, u64)>);

/// Each file's name in its run, and its path.
#[derive(Serialize, Tsify)]
pub struct FilePaths(Vec<(String, String)>);

#[wasm_bindgen(getter_with_clone)]
pub struct Runs {
    pub runs: Vec<Run>,
    pub warnings: Vec<String>,
}

#[wasm_bindgen]
pub async fn find_runs(files: Ts<FileSizes>) -> Reply<Runs> {
    let top = Tree::new(js::read(files)?.0);
    let mut found = FoundRuns::below(&top).await.map_err(|error| problem(&error))?;
    // Files that were picked one by one do not reveal their folder's name.
    for run in found.runs.iter_mut().filter(|run| run.title().is_empty()) {
        run.name = match &run.files[..] {
            [(name, _)] => RunName::from_file_name(name),
            _ => None,
        }
        .unwrap_or(RunName::Directory("RUN".to_owned()));
    }
    Ok(Runs { runs: found.runs.into_iter().map(Run).collect(), warnings: found.warnings })
}

/// Every stream and store.
#[derive(Deserialize, Tsify)]
pub struct Identities(Vec<Identity>);

#[wasm_bindgen]
pub fn plan_runs(
    found: Ts<Identities>,
    pff_runs: Vec<String>,
    with_housekeeping: Vec<String>,
) -> Reply<Vec<Ts<RunPlan>>> {
    let plans = RunPlan::all(&js::read(found)?.0, &pff_runs, &with_housekeeping);
    Ok(plans.into_iter().map(js::plain).collect())
}

/// Each call takes a source that reads the run's files by their names.
#[wasm_bindgen]
#[derive(Clone)]
pub struct Run(run::Run<Tree>);

#[wasm_bindgen]
impl Run {
    pub fn name(&self) -> String {
        self.0.title().to_owned()
    }

    /// The path of its main folder, which is empty for files that came without one.
    pub fn folder(&self) -> String {
        self.0.dir.place()
    }

    pub fn paths(&self) -> Ts<FilePaths> {
        let files = self.0.all_entries().into_iter().filter(|(_, _, size)| size.is_some());
        let mut paths = Vec::from_iter(files.map(|(name, path, _)| (name, path)));
        // Of two files of one name, the first is the run's.
        paths.sort_by(|a, b| a.0.cmp(&b.0));
        paths.dedup_by(|later, first| later.0 == first.0);
        js::plain(FilePaths(paths))
    }

    pub async fn list(&self, source: ByteSource) -> Reply<Ts<RunListing>> {
        let (host, run::Run { name, files, listing, .. }) = (Host::for_files(source), &self.0);
        let read = RunListing::read(&host, (name, files, listing), self.0.warnings().collect());
        host.deliver(read.await).map(js::plain)
    }

    /// Opens the stream at this position in its listing.
    pub async fn open_stream(&self, source: ByteSource, position: usize) -> Reply<Recording> {
        let host = Host::for_files(source);
        let listed = self.0.listing.streams.get(position).ok_or(JsError::new("no such stream"))?;
        Ok(Recording(host.deliver(recording::Recording::open_pff(&host, listed).await)?.into()))
    }

    pub async fn housekeeping(&self, source: ByteSource) -> Reply<RunHousekeeping> {
        let host = Host::for_files(source);
        host.deliver(Overview::read(&host, &self.0.listing.housekeeping).await).map(RunHousekeeping)
    }

    /// Begins its assessment with the streams that it should have.
    pub async fn assessment(&self, source: ByteSource) -> Reply<RunAssessment> {
        let host = Host::for_files(source);
        let expected =
            host.deliver(self.0.expected_streams(&host, GoodTimeSettings::default()).await)?;
        Ok(RunAssessment(verdict::RunAssessment::new(expected)))
    }
}
