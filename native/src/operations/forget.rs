//! Taking runs off an output's record and its list of nights. No data is touched.

use std::collections::BTreeSet;

use pano_core::quality::words::counted;
use pano_core::store::RunName;
use serde_json::json;

use super::Context;
use super::process::Index;
use crate::catalog::inventory::{Entry, Inventory, Loss};
use crate::catalog::{manifest, output};
use crate::failure::{Failure, Result};
use crate::storage::Location;
use crate::terminal::{self, ReportFormat};

/// `location` is the output of `process`, one of its folders, or any directory of L0 stores.
/// With `only_lost`, the stores that still hold all their files stay on record.
pub fn forget(
    context: &Context,
    location: &Location,
    runs: &[String],
    only_lost: bool,
) -> Result<()> {
    let Context { pipeline, selection, .. } = context;
    let out = output::around(pipeline.storage.open_output(location)?);
    let mut sets = output::folders_of_stores(&out)?;
    let mut inventory = Inventory::read(sets.iter().map(|folders| folders[0].clone()))?;
    let mut index = Index::open(&out, &pipeline.console)?;
    if out.location() != location {
        sets.retain(|folders| folders.iter().any(|folder| folder.location() == location));
    }

    let mut names = BTreeSet::new();
    for typed in runs {
        let folder = typed.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let is_its = |entry: &&Entry| entry.is_of(folder) && selection.takes_store(&entry.store);
        let mut its =
            Vec::from_iter(inventory.entries().filter(is_its).map(|entry| entry.run.clone()));
        its.extend((index.has(folder) && !selection.names_streams()).then(|| folder.to_owned()));
        if its.is_empty() {
            let what = if selection.names_streams() { "such stream of the run" } else { "run" };
            let out = out.location();
            let reason = format!("{out} has no {what} {folder} on record; check the name");
            return Err(Failure::Usage(reason));
        }
        names.extend(its);
    }

    let is_named = |run: &str| names.contains(run);
    let losses = only_lost.then(|| inventory.losses(&[], &[], selection, is_named)).transpose()?;
    let forgotten = inventory.forget(|folder, entry| {
        let store = folder.location().join(&entry.store);
        let is_it = |loss: &Loss| loss.store.as_ref().is_some_and(|dir| *dir.location() == store);
        is_named(&entry.run)
            && selection.takes_store(&entry.store)
            && sets.iter().any(|folders| folders[0].location() == folder.location())
            && losses.as_ref().is_none_or(|losses| losses.iter().any(is_it))
    });
    inventory.save()?;
    for name in &names {
        for folder in sets.iter().flatten() {
            manifest::refresh(folder, &RunName::Directory(name.clone()))?;
        }
        if !inventory.has_run(name) || inventory.forgotten_runs().contains(name.as_str()) {
            index.remove(name)?;
        }
    }
    let stores = forgotten.iter().map(|(dir, entry)| dir.location().join(&entry.store).to_string());
    let stores = Vec::from_iter(stores);
    match context.format {
        ReportFormat::Json => terminal::print_json(&json!({"runs": names, "stores": stores})),
        ReportFormat::Text => {
            terminal::print(&format!("forgot {}", counted(stores.len() as u64, "store")));
            terminal::print_section(
                "nothing is deleted, and these are no longer looked for",
                &stores,
            );
        }
        ReportFormat::Nothing => {}
    }
    Ok(())
}
