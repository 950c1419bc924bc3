//! Keeping a run's verdict beside its stores.

use pano_core::sky::LogEntry;
use pano_core::store::RunName;
use pano_core::verdict::{ExpectedStreams, Verdict};
use pano_core::{Error, Result};
use pollster::block_on;

use crate::storage::Dir;

/// Writes the `verdict` and its table of good time into `dir`, unless they are there already.
pub fn record(
    dir: &Dir,
    run: &RunName,
    verdict: &Verdict,
    expected_streams: &ExpectedStreams,
) -> Result<()> {
    for (key, bytes) in [
        (run.good_time_key(), verdict.table()),
        (run.verdict_key(), verdict.record(expected_streams)),
    ] {
        if dir.read_all(&key)?.as_ref() != Some(&bytes) {
            write(dir, &key, bytes)?;
        }
    }
    Ok(())
}

/// Returns the entries of the observer's log that the `run` in `dir` was judged by.
pub fn recorded_log(dir: &Dir, run: &RunName) -> Vec<LogEntry> {
    block_on(ExpectedStreams::read(dir, run)).ok().flatten().unwrap_or_default().log.entries
}

/// To be called before a store of `run` in `dir` changes, so that a kill cannot leave a verdict
/// that passes for that of the new stores.
pub fn mark_outdated(dir: &Dir, run: &RunName) -> Result<()> {
    if dir.size_of(&run.verdict_key())?.is_some() {
        write(dir, &run.outdated_verdict_key(), Vec::new())?;
    }
    Ok(())
}

/// Writes an object that has no lease, and removes what a kill has left of it.
fn write(dir: &Dir, key: &str, bytes: Vec<u8>) -> Result<()> {
    dir.sweep_staged(key);
    match dir.write(key, bytes) {
        // Another conversion of this run has swept our staged file, and writes the object itself.
        Err(Error::Missing { .. }) => Ok(()),
        other => other,
    }
}
