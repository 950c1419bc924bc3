//! Which files of a run its stores can give back. A file counts only once it has been made again,
//! and every byte compared.

use std::collections::{BTreeMap, HashMap, HashSet};

use pano_core::io::Source;
use pano_core::pff::{FileId, FileKind};
use pano_core::recipe::{Rebuilder, Restorable, obstacle};
use pano_core::store::Level;
use pano_core::stream::StreamFiles;
use pano_core::{Error, Result};
use serde::Serialize;

use super::stream::open_store;
use crate::catalog::Run;
use crate::failure::for_restoring;
use crate::interrupt;
use crate::pipeline::Pipeline;
use crate::storage::Dir;
use crate::terminal::{self, label};

#[derive(Serialize)]
pub struct RunFile {
    run: String,
    name: String,
    location: String,
    restorable: bool,
    /// Why not.
    reason: Option<String>,
}

impl RunFile {
    fn new(run: &Run, name: &str, reason: Option<String>) -> Self {
        let (location, run, name) = (run.dir.locate(name), run.title().to_owned(), name.to_owned());
        Self { run, name, location, restorable: reason.is_none(), reason }
    }
}

/// Keeps one entry for each file, where several sets of stores have told of it.
pub(super) fn merge(files: &mut Vec<RunFile>, more: Vec<RunFile>) {
    let known: HashMap<_, _> = files.iter().map(|file| file.location.clone()).zip(0..).collect();
    for file in more {
        match known.get(&file.location).map(|&at: &usize| &mut files[at]) {
            // Whoever deletes it may count on either store.
            Some(other) if other.restorable => *other = file,
            Some(_) => {}
            None => files.push(file),
        }
    }
}

/// Takes back the word that `files` can be deleted, and says `why`.
pub(super) fn hold_back(files: &mut [RunFile], why: &str) {
    for file in files.iter_mut().filter(|file| file.restorable) {
        (file.restorable, file.reason) = (false, Some(why.to_owned()));
    }
}

/// Adds the files of one stream, whose L0 is in `parent`. It fails if that should give one back
/// and does not, be it one that has been deleted. They are made again unless that `is_proven`.
pub(super) fn add_of_stream(
    pipeline: &Pipeline,
    run: &Run,
    listed: &StreamFiles,
    (parent, is_proven): (&Dir, bool),
    files: &mut Vec<RunFile>,
) -> Result<()> {
    let mut none_since = |why: &str| {
        files
            .extend(listed.files.iter().map(|(name, _)| RunFile::new(run, name, Some(why.into()))));
    };
    let Ok((dir, store)) = open_store(run, listed, Level::L0, parent) else {
        none_since("it has no finished L0 of ours");
        return Ok(());
    };
    if let Some(why) = obstacle(&store) {
        none_since(&format!("its L0 cannot, since {why}"));
        return Ok(());
    }
    let restorable =
        Restorable::new(&dir, &store).inspect_err(|_| none_since("its L0 is damaged"))?;
    let mut rebuilder =
        Rebuilder::new(&restorable).inspect_err(|_| none_since("its L0 is damaged"))?;
    let bytes = restorable.files.iter().map(|file| file.size).fold(0, u64::saturating_add);
    let stage = format!("{}: making its files again", label(listed.product, Some(listed.module)));
    let (progress, mut result) = (pipeline.console.progress(stage, bytes, bytes), Ok(()));
    let numbered = restorable.files.iter().map(|file| FileId::new(&file.name)).enumerate();
    let numbers: BTreeMap<_, _> = numbered.rev().map(|(number, id)| (id, number)).collect();
    let mut is_deleted = vec![true; restorable.files.len()];
    for (at, (name, size)) in listed.files.iter().enumerate() {
        interrupt::check()?;
        let number = numbers.get(&FileId::new(name)).copied();
        number.into_iter().for_each(|number| is_deleted[number] = false);
        let reason = match number.map(|number| (number, restorable.files[number].size)) {
            None => Some("its L0 was made without it".to_owned()),
            Some((_, held)) if held != *size => {
                Some(format!("it has {size} bytes, and its L0 was made from {held}"))
            }
            Some((number, _)) if is_proven && number == at => None,
            Some((number, _)) => {
                let compare = comparing(run.dir_of(listed), name, *size, &dir);
                let rebuilt = pipeline.rebuild(&mut rebuilder, number, &progress, compare);
                result = result.and(rebuilt.clone());
                rebuilt.err().map(for_restoring)
            }
        };
        files.push(RunFile::new(run, name, reason));
    }
    for number in (0..is_deleted.len()).filter(|&number| is_deleted[number]) {
        interrupt::check()?;
        result = result.and(pipeline.rebuild(&mut rebuilder, number, &progress, |_| Ok(())));
    }
    result
}

/// Takes bytes in order, and fails at the first that the file `name` does not have.
fn comparing(folder: &Dir, name: &str, size: u64, store: &Dir) -> impl FnMut(&[u8]) -> Result<()> {
    let (mut offset, mut theirs) = (0, Vec::new());
    folder.will_read(name, 0..size);
    move |ours| {
        folder.read_range(name, offset..offset + ours.len() as u64, &mut theirs)?;
        if ours != theirs {
            let at = offset + ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count() as u64;
            let difference = format!("it gives {name} back with another byte {at}");
            return Err(Error::Differs { location: store.location().to_string(), difference });
        }
        offset += ours.len() as u64;
        Ok(())
    }
}

/// All that the run has beside the files of the streams that were checked.
pub(super) fn others(run: &Run) -> Vec<RunFile> {
    let checked = run.listing.streams.iter().flat_map(|stream| &stream.files);
    let checked: HashSet<_> = checked.map(|(name, _)| run.dir.locate(name)).collect();
    let other = |(name, place, size): (String, String, Option<u64>)| {
        let why = match (FileKind::from_name(&name), size) {
            (FileKind::Other, _) | (_, None) => "it is not stored",
            (_, Some(0)) => "it is empty",
            (FileKind::Data(_), _) => "it was not compared",
            (FileKind::Housekeeping, _) => "only its values are stored",
            _ => "it is left out",
        };
        RunFile { location: place, ..RunFile::new(run, &name, Some(why.to_owned())) }
    };
    run.all_entries()
        .into_iter()
        .map(other)
        .filter(|file| !checked.contains(&file.location))
        .collect()
}

pub(super) fn print(files: &[RunFile], run: &str) {
    let of_run = |restorable| {
        files.iter().filter(move |file| file.run == run && file.restorable == restorable)
    };
    let can: Vec<_> = of_run(true).map(|file| file.name.clone()).collect();
    terminal::print_section("restore gives these files back, byte for byte", &can);
    let line =
        |file: &RunFile| format!("{}: {}", file.name, file.reason.as_deref().unwrap_or_default());
    let cannot: Vec<_> = of_run(false).map(line).collect();
    terminal::print_section("the stores cannot give these back, so keep them", &cannot);
}
