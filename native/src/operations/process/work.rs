//! The runs that one call of `process` is to look after: those at its source, and those of its
//! output whose folders have been deleted.

use std::collections::BTreeSet;

use pano_core::run_index::start_in_name;
use pollster::block_on;

use super::Folders;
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
}

impl Work {
    pub(super) fn find(context: &mut Context, source: &Dir, folders: &Folders) -> Result<Self> {
        let (mut found, mut stored) = (Runs::at(source)?, folders.stored_runs()?);
        let stores = match found.holds_data() {
            true => None,
            false => FoundStores::chosen(source, &context.selection).ok(),
        };
        let of_stores = stores
            .iter()
            .flat_map(|found| &found.stores)
            .filter_map(|store| store.name.run.clone());
        let of_stores = BTreeSet::from_iter(of_stores);
        let l0_folders = [folders.streams[0].clone(), folders.others().streams[0].clone()];
        let mut inventory = Inventory::read(l0_folders)?.with_list(&folders.out);
        inventory.remember(|entry| of_stores.contains(&entry.run))?;
        let losses = context.take_stock(&mut inventory, &mut found, true)?;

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
        Ok(Self { found, inventory, stores, of_stores })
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
