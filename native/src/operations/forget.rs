//! Taking runs off an output's record and its list of nights. No data is touched.

use pano_core::store::RunName;
use serde_json::json;

use super::Call;
use super::process::Index;
use crate::catalog::inventory::{Entry, Inventory};
use crate::catalog::{manifest, output};
use crate::failure::{Failure, Result};
use crate::storage::Location;
use crate::terminal::{self, ReportFormat};

/// `location` is the output of `process`, one of its folders, or any directory of L0 stores.
pub fn forget(call: &Call, location: &Location, runs: &[String]) -> Result<()> {
    let Call { pipeline, selection, .. } = call;
    let out = output::around(pipeline.storage.open_output(location)?);
    let sets = output::folders_of_stores(&out)?;
    let mut inventory = Inventory::read(sets.iter().map(|folders| folders[0].clone()))?;
    let mut index = Index::open(&out, &pipeline.console)?;

    let mut names = Vec::new();
    for typed in runs {
        let folder = typed.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let is_its = |entry: &&Entry| {
            let is_named =
                entry.run == folder || entry.renamed_to.iter().any(|name| name == folder);
            is_named && selection.takes_store(&entry.store)
        };
        let recorded = inventory.entries().find(is_its).map(|entry| entry.run.clone());
        let listed = (index.has(folder) && !selection.names_streams()).then(|| folder.to_owned());
        let what = if selection.names_streams() { "such stream of the run" } else { "run" };
        names.push(recorded.or(listed).ok_or_else(|| {
            Failure::WrongCall(format!(
                "{} has no {what} {folder} on record; check the name",
                out.location()
            ))
        })?);
    }

    let forgotten =
        inventory.forget(|it| names.contains(&it.run) && selection.takes_store(&it.store));
    inventory.save()?;
    for name in &names {
        for folder in sets.iter().flatten() {
            manifest::refresh(folder, &RunName::Directory(name.clone()))?;
        }
        if !selection.names_streams() {
            index.remove(name)?;
        }
    }
    let stores = forgotten.iter().map(|(dir, entry)| dir.location().join(&entry.store).to_string());
    let stores = Vec::from_iter(stores);
    match call.format {
        ReportFormat::Json => terminal::print_json(&json!({"runs": names, "stores": stores})),
        ReportFormat::Text => {
            names
                .iter()
                .for_each(|name| terminal::print(&terminal::one_line(&format!("forgot {name}"))));
            terminal::print_section(
                "nothing is deleted, and these are no longer looked for",
                &stores,
            );
        }
        ReportFormat::Nothing => {}
    }
    Ok(())
}
