//! The runs that one call of `process` is to look after: those at its source, and those of its
//! output whose folders have been deleted.

use std::collections::BTreeSet;

use pano_core::run_index::start_in_name;
use pano_core::store::RunName;
use pollster::block_on;

use super::Folders;
use super::settled::Settled;
use crate::catalog::inventory::Inventory;
use crate::catalog::{FoundStores, Run, Runs};
use crate::failure::Result;
use crate::operations::Context;
use crate::operations::convert::{Converting, Mode};
use crate::storage::Dir;

pub(super) struct Work {
    /// Its errors include what the output has lost.
    pub found: Runs,
    pub inventory: Inventory,
    /// The L0 stores that the source has in place of PFF.
    stores: Option<FoundStores>,
    /// The runs of those.
    pub of_stores: BTreeSet<String>,
    pub settled: Option<Settled>,
    /// The runs that this call need not look into, unless an earlier night changes.
    pub passed_over: BTreeSet<String>,
    /// The runs that have lost files.
    pub with_losses: BTreeSet<String>,
}

impl Work {
    pub(super) fn find(context: &mut Context, source: &Dir, folders: &Folders) -> Result<Self> {
        let mut found = Runs::at(source)?;
        let stores = match found.holds_data() {
            true => None,
            false => FoundStores::chosen(source, &context.selection).ok(),
        };
        let settled = Settled::recall(context, &found, &folders.out)?.filter(|_| stores.is_none());
        let only = settled.as_ref().filter(|it| it.is_idle).map(|it| it.audited().to_owned());
        let of_stores = stores
            .iter()
            .flat_map(|found| &found.stores)
            .filter_map(|store| store.name.run.clone());
        let of_stores = BTreeSet::from_iter(of_stores);
        let l0_folders = [folders.streams[0].clone(), folders.others().streams[0].clone()];
        let (mut stored, mut inventory) = match &only {
            Some(run) => (
                BTreeSet::from_iter(Some(run.clone()).filter(|run| !run.is_empty())),
                Inventory::read_of(Some(&RunName::Directory(run.clone())), l0_folders)?,
            ),
            None => (folders.stored_runs()?, Inventory::read(l0_folders)?.with_list(&folders.out)),
        };
        found.runs.retain(|run| only.as_ref().is_none_or(|only| only == run.title()));
        inventory.remember(|entry| of_stores.contains(&entry.run))?;
        context.take_stock(&mut inventory, &mut found)?;
        let passed_over = settled.as_ref().map(|it| it.runs(&found)).unwrap_or_default();
        let losses = inventory.losses_of(&found, &context.selection, &passed_over)?;
        let with_losses = losses.iter().map(|loss| loss.run.clone()).collect();
        let losses = inventory.errors_with(&losses);

        let forgotten = inventory.forgotten_runs();
        // Each of the source's counts, even if it has not ended or cannot be used.
        found.runs.iter().for_each(|run| _ = stored.remove(run.title()));
        if found.is_the_run || stores.is_some() {
            stored.clone_from(&of_stores);
        }
        stored.retain(|run| !forgotten.contains(&**run) || of_stores.contains(run));
        context.selection.takes_empty_runs = true;
        context.selection.has_stored_runs = match found.is_the_run {
            true => {
                found.runs.iter().any(|run| !run.has_frames() && inventory.has_run(run.title()))
            }
            false => stores.is_some() || inventory.entries().next().is_some() || !losses.is_empty(),
        };
        found.runs.retain(|run| run.has_frames() || !forgotten.contains(run.title()));
        let mut found = context.choose_to_convert(found, source)?;
        found.errors.extend(losses);
        found.runs.extend(stored.iter().map(|name| block_on(Run::absent(name, source))));
        // Each night is held to the earlier ones, so those go first.
        found.runs.sort_by_cached_key(|run| {
            let of_files = run.files.iter().filter_map(|(name, _)| start_in_name(name)).min();
            of_files.or(start_in_name(run.title()))
        });
        Ok(Self { found, inventory, stores, of_stores, settled, passed_over, with_losses })
    }

    /// Writes the source's stores into the output, unless they lie there already.
    pub(super) fn import(&mut self, context: &mut Context, folders: &Folders) -> Result<()> {
        let Some(mut found) = self.stores.take() else { return Ok(()) };
        let own = [folders.clone(), folders.others()]
            .map(|folders| folders.streams[0].location().absolute());
        found.stores.retain(|store| !own.contains(&store.folder.location().absolute()));
        if found.stores.is_empty() {
            return Ok(());
        }
        let to = folders.streams[0].location();
        for converted in Converting::new(context, Mode::Write).import(found, to)? {
            self.found.warnings.extend(converted.all_warnings());
            self.found.errors.extend(converted.all_errors());
            if context.policy.dry_run {
                let stores = converted.streams.iter().flat_map(|stream| &stream.stores);
                self.found
                    .warnings
                    .extend(stores.map(|store| store.action.line(&store.location, true)));
            }
        }
        Ok(())
    }
}
