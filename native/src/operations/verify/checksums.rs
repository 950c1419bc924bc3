//! The checksums that the recorder leaves in a run.
//!
//! A list is `dp_manifest.node_HOST.algo_ALGO.txt`, or earlier `manifest.ALGO`. Each line has a
//! digest, a size, perhaps a time, and a path, with two spaces between.

use std::collections::{BTreeMap, BTreeSet};

use pano_core::io::{Source, read_small};
use pano_core::pff::{FileId, FileKind};
use pano_core::store::RunName;
use pano_core::{Error, Result};
use pollster::block_on;
use sha2::Digest;

use crate::catalog::inventory::Inventory;
use crate::catalog::{Run, Selection};
use crate::parallel::parallel_map;
use crate::pipeline::Pipeline;
use crate::storage::Dir;
use crate::terminal::Progress;

const LIST_BYTES: u64 = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Algorithm {
    Blake3,
    Xxh3,
    Sha256,
}

/// One line of a list.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Checksum {
    /// Without its folders, which change when a run is collected.
    file: String,
    size: u64,
    algorithm: Algorithm,
    digest: String,
}

/// What the lists of one run showed.
#[derive(Default)]
pub struct Checked {
    /// Each listed file by name, and what is wrong with it.
    pub files: Vec<(String, Option<String>)>,
    /// What is wrong with the lists.
    pub errors: Vec<String>,
}

/// Checks each listed PFF file that `selection` takes.
pub fn check(
    pipeline: &Pipeline,
    run: &Run,
    selection: &Selection,
    inventory: &Inventory,
) -> Checked {
    let (mut checksums, mut errors) = (BTreeSet::new(), Vec::new());
    for folder in run.folders.iter().map(|folder| &folder.dir) {
        // A single file's folder has not been listed, and need not allow it.
        for name in folder.entries().unwrap_or_default().files.keys() {
            let Some(algorithm) = algorithm_in(name) else { continue };
            if let Err(error) = read_list(folder, name, algorithm, &mut checksums) {
                errors.push(error.to_string());
            }
        }
    }
    checksums.retain(|checksum| is_wanted(&checksum.file, run, selection));
    // The inventory answers for a file that was stored and has been deleted.
    let stored =
        inventory.entries().filter(|entry| entry.run == run.title()).flat_map(|entry| &entry.files);
    let present = run.files.iter().rev().map(|file| (FileId::new(&file.0), file));
    let present = BTreeMap::from_iter(present);
    let stored = stored.map(|file| (FileId::new(&file.name), file.size));
    let deleted = BTreeSet::from_iter(stored.filter(|(id, _)| !present.contains_key(id)));
    checksums.retain(|checksum| !deleted.contains(&(FileId::new(&checksum.file), checksum.size)));
    let bytes = checksums.iter().map(|checksum| checksum.size).fold(0, u64::saturating_add);
    let progress = pipeline.console.progress("the recorder's checksums".to_owned(), bytes, bytes);
    let check_file = |checksum: &Checksum| {
        let found = present.get(&FileId::new(&checksum.file)).copied();
        let fault =
            checksum.fault(run, found, &progress).unwrap_or_else(|error| Some(error.to_string()));
        (checksum.file.clone(), fault)
    };
    let files = parallel_map(pipeline.storage.tuning.workers, checksums.iter(), check_file);
    Checked { files, errors }
}

fn is_wanted(file: &str, run: &Run, selection: &Selection) -> bool {
    match FileKind::from_name(file) {
        _ if matches!(run.name, RunName::File(_)) => run.object(file).is_some(),
        FileKind::Data(name) => selection.takes(name.product, name.module),
        _ => file.ends_with(".pff") && !selection.names_streams(),
    }
}

/// The algorithm that a list's name gives; `None` if it is not a list's.
fn algorithm_in(name: &str) -> Option<&str> {
    let of_node =
        || Some(name.strip_prefix("dp_manifest.")?.strip_suffix(".txt")?.rsplit_once("algo_")?.1);
    let earlier = name.strip_prefix("manifest.").filter(|name| Algorithm::named(name).is_some());
    earlier.or_else(of_node)
}

/// Adds every sound line, and fails if there was another.
fn read_list(dir: &Dir, name: &str, algorithm: &str, into: &mut BTreeSet<Checksum>) -> Result<()> {
    let refuse = |reason: String| Error::Unsupported { location: dir.locate(name), reason };
    let algorithm = Algorithm::named(algorithm).ok_or_else(|| {
        refuse(format!("{algorithm} is none of blake3, xxh3_128 and sha256; move this list away"))
    })?;
    let bytes = block_on(read_small(dir, name, LIST_BYTES))?.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let mut first_unsound = None;
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        match Checksum::parse(line, algorithm) {
            Some(checksum) => drop(into.insert(checksum)),
            None if line.trim().is_empty() || line.starts_with('#') => {}
            None => drop(first_unsound.get_or_insert(number)),
        }
    }
    let Some(number) = first_unsound else { return Ok(()) };
    let remedy = "restore this list, or move it away";
    Err(refuse(format!("line {number} is not a digest, a size and a path; {remedy}")))
}

impl Checksum {
    fn parse(line: &str, algorithm: Algorithm) -> Option<Self> {
        let (digest, rest) = line.split_once("  ")?;
        let (size, rest) = rest.split_once("  ")?;
        let after_time = rest.split_once("  ").filter(|(time, _)| time.parse::<f64>().is_ok());
        let path = after_time.map_or(rest, |(_, path)| path);
        let file = path.trim_end().rsplit('/').next()?.to_owned();
        let checksum =
            Self { file, size: size.parse().ok()?, algorithm, digest: digest.to_lowercase() };
        digest.chars().all(|c| c.is_ascii_hexdigit()).then_some(checksum)
    }

    /// `found` is the name and the size that its file has in `run`.
    fn fault(
        &self,
        run: &Run,
        found: Option<&(String, u64)>,
        progress: &Progress<'_>,
    ) -> Result<Option<String>> {
        let Some((name, size)) = found else {
            let fault = "is in the recorder's checksums and is missing; restore it";
            return Ok(Some(format!("{} {fault}", run.dir.locate(&self.file))));
        };
        let difference = if *size != self.size {
            format!("has {size} bytes, and the recorder's checksums say {}", self.size)
        } else if self.algorithm.digest(&run.dir.clone(), name, *size, progress)? != self.digest {
            "does not have the checksum that the recorder gave it".to_owned()
        } else {
            return Ok(None);
        };
        Ok(Some(format!("{} {difference}; restore it from another copy", run.dir.locate(name))))
    }
}

impl Algorithm {
    fn named(name: &str) -> Option<Self> {
        match name {
            "blake3" => Some(Self::Blake3),
            "xxh3_128" => Some(Self::Xxh3),
            "sha256" => Some(Self::Sha256),
            _ => None,
        }
    }

    fn digest(self, dir: &Dir, name: &str, size: u64, progress: &Progress<'_>) -> Result<String> {
        let feed = |update: &mut dyn FnMut(&[u8])| {
            let (step, mut bytes) = (dir.pace().read_bytes, Vec::new());
            dir.will_read(name, 0..size);
            (0..size).step_by(step as usize).try_for_each(|start| {
                dir.read_range(name, start..size.min(start + step), &mut bytes)?;
                update(&bytes);
                progress.add(bytes.len() as u64);
                Ok(())
            })
        };
        match self {
            Self::Blake3 => {
                let mut hash = blake3::Hasher::new();
                feed(&mut |bytes| _ = hash.update(bytes)).map(|()| hash.finalize().to_string())
            }
            Self::Xxh3 => {
                let mut hash = xxhash_rust::xxh3::Xxh3::new();
                feed(&mut |bytes| hash.update(bytes)).map(|()| format!("{:032x}", hash.digest128()))
            }
            Self::Sha256 => {
                let mut hash = sha2::Sha256::new();
                feed(&mut |bytes| hash.update(bytes)).map(|()| format!("{:x}", hash.finalize()))
            }
        }
    }
}
