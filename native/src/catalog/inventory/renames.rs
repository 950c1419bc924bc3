//! Knowing a renamed run by its files. Its stores keep the name that they have.

use std::collections::{BTreeSet, HashMap};

use pano_core::Result;
use pano_core::pff::{DataName, FileKind};
use pano_core::store::RunName;

use super::losses::is_in_folder;
use super::{Entry, Inventory};
use crate::catalog::{Run, Runs};

impl Inventory {
    /// Gives each run that is on record under another name that name.
    pub fn identify(&mut self, found: &mut Runs) -> Result<()> {
        let recorded: BTreeSet<_> = self.entries().map(|entry| entry.run.clone()).collect();
        let renamed: HashMap<_, _> = self.entries().flat_map(new_names).collect();
        let present: BTreeSet<_> = found.runs.iter().map(|run| run.title().to_owned()).collect();
        for run in &mut found.runs {
            let RunName::Directory(folder) = run.name.clone() else { continue };
            if recorded.contains(&folder) {
                continue;
            }
            let known = renamed.get(&folder).cloned();
            let Some(name) =
                known.map_or_else(|| self.by_its_files(run, &present), |name| Ok(Some(name)))?
            else {
                continue;
            };
            for item in self.items.iter_mut().filter(|item| item.entry.run == name) {
                if !item.entry.renamed_to.contains(&folder) {
                    item.entry.renamed_to.push(folder.clone());
                    item.is_saved = false;
                }
            }
            found
                .warnings
                .push(format!("{folder} has the files of {name}, whose stores keep that name"));
            run.name = RunName::Directory(name);
        }
        found.sort_by_name();
        Ok(())
    }

    /// The names that the folder of `run` has had, the latest first.
    pub fn folder_names(&self, run: &str) -> Vec<String> {
        let entries = self.entries().filter(|entry| entry.run == run);
        let renamed = entries.map(|entry| entry.renamed_to.clone()).max_by_key(Vec::len);
        renamed.unwrap_or_default().into_iter().rev().chain([run.to_owned()]).collect()
    }

    /// The recorded run that shares a file with `run`. One that is still there has been copied.
    fn by_its_files(&self, run: &Run, present: &BTreeSet<String>) -> Result<Option<String>> {
        let has_frames = run.has_frames();
        // A season has a million files, so most are passed over without a look at each of the run's.
        let kinds: BTreeSet<_> = run.files.iter().map(|(name, _)| identity(name)).collect();
        for entry in self.entries().filter(|entry| entry.is_housekeeping() != has_frames) {
            let is_there = |name: &String| {
                let beside = run.dir.parent().0.child(name).entries().unwrap_or_default();
                present.contains(name) || (!beside.files.is_empty() && *name != run.dir.parent().1)
            };
            let hashed = entry.files.iter().filter(|file| file.sample_hash.is_some());
            for file in hashed.filter(|file| kinds.contains(&identity(&file.name))) {
                if self.folder_names(&entry.run).iter().any(is_there) {
                    break;
                }
                if is_in_folder(file, &run.dir, &run.files)? {
                    return Ok(Some(entry.run.clone()));
                }
            }
        }
        Ok(None)
    }
}

fn new_names(entry: &Entry) -> impl Iterator<Item = (String, String)> {
    entry.renamed_to.iter().map(|name| (name.clone(), entry.run.clone()))
}

/// What is left of a file's name however a copy has spelt it.
fn identity(name: &str) -> Result<DataName, &str> {
    if let FileKind::Data(parts) = FileKind::from_name(name) { Ok(parts) } else { Err(name) }
}
