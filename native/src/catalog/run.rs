//! Finding a run's files: a directory, one nested in another of its name, or a single file.

use clap::Args;
use pano_core::pff::FileKind;
use pano_core::store::RunName;
use pano_core::stream::{Listing, StreamFiles};
use pano_core::{Error, Product};

use crate::failure::{Failure, Result};
use crate::storage::{Dir, Entries, Location};
use crate::terminal::{Console, label};

/// Which of a run's streams are wanted; all, if nothing is named.
#[derive(Args, Default)]
pub struct Selection {
    /// Only this product: img8, img16, ph256 or ph1024 (repeatable)
    #[arg(long, value_name = "P", value_parser = product)]
    pub product: Vec<Product>,
    /// Only this module (repeatable)
    #[arg(long, value_name = "M")]
    pub module: Vec<u32>,
}

fn product(name: &str) -> Result<Product, &'static str> {
    Product::from_name(name).ok_or("use img8, img16, ph256 or ph1024")
}

pub struct Run {
    /// The directory that holds the files.
    pub dir: Dir,
    pub name: RunName,
    /// Name and size of every file that belongs to it.
    pub files: Vec<(String, u64)>,
    pub listing: Listing,
}

impl Run {
    /// Lists the run at `dir`, which has at least one PFF file that is not empty.
    pub fn open(dir: &Dir) -> Result<Self> {
        let wrong = |reason: &str| Failure::WrongCall(format!("{} {reason}", dir.location()));
        if let Location::Http(_) = dir.location() {
            return Err(wrong(
                "is not a store, and runs cannot be read over HTTP; use a path or s3://",
            ));
        }
        let (parent, name) = dir.parent();
        let stem = name.len().checked_sub(4).and_then(|end| name.split_at_checked(end));
        let stem = stem.filter(|(_, end)| end.eq_ignore_ascii_case(".pff")).map(|(stem, _)| stem);
        let may_be_file = stem.is_some() || matches!(dir.location(), Location::Disk(_));
        let size = if may_be_file { parent.size_of(&name)? } else { None };
        let (run_dir, run_name, entries) = match (size, stem) {
            (Some(size), Some(stem)) => {
                let entries = Entries { files: vec![(name.clone(), size)], ..Entries::default() };
                (parent, RunName::File(stem.to_owned()), entries)
            }
            (Some(_), None) => {
                return Err(wrong("is not a .pff file; give one, or a run directory"));
            }
            (None, _) => {
                let entries = match dir.entries() {
                    Err(Error::Missing { .. }) => {
                        return Err(wrong("does not exist; check the path"));
                    }
                    other => other?,
                };
                let has_data = entries.files.iter().any(|file| is_data(&file.0));
                match entries.directories.contains(&name) && !has_data {
                    true => (
                        dir.child(&name),
                        RunName::Directory(name.clone()),
                        dir.child(&name).entries()?,
                    ),
                    false => (dir.clone(), RunName::Directory(name.clone()), entries),
                }
            }
        };
        let mut listing = Listing::of(&entries.files);
        if matches!(run_name, RunName::Directory(_)) && entries.directories.contains(&name) {
            listing
                .warnings
                .push(format!("the files in {} are left out", run_dir.location().join(&name)));
        }
        for name in entries.unreadable.iter().filter(|name| is_data(name)) {
            let reason =
                "it is a broken link or cannot be read; restore it, or move it away".to_owned();
            let error = Error::Io { location: run_dir.location().join(name).to_string(), reason };
            // Its stream must not be stored as if it were whole.
            let is_its = |s: &&mut StreamFiles| matches!(FileKind::of(name), FileKind::Data(parts) if (parts.product, parts.module) == (s.product, s.module));
            match listing.streams.iter_mut().find(is_its) {
                Some(stream) => stream.conflict = Some(error),
                None => listing.unusable.push(error),
            }
        }
        if listing.streams.is_empty()
            && listing.housekeeping.is_empty()
            && listing.unusable.is_empty()
        {
            let inner =
                entries.directories.iter().find(|name| name.to_lowercase().ends_with(".pffd"));
            let hint =
                inner.map(|name| format!("give one run, such as {}", dir.location().join(name)));
            let hint = listing.warnings.first().cloned().or(hint);
            let hint =
                hint.unwrap_or("give a run directory or a .pff file that is not empty".to_owned());
            return Err(wrong(&format!("holds no PFF data; {hint}")));
        }
        Ok(Self { dir: run_dir, name: run_name, files: entries.files, listing })
    }

    /// Keeps the streams that were asked for, and fails if that leaves nothing to do.
    pub fn select(&mut self, selection: &Selection, console: &Console) -> Result<()> {
        let Selection { product: products, module: modules } = selection;
        let Listing { streams, unusable, warnings, .. } = &mut self.listing;
        let present: Vec<_> = streams.iter().map(|s| label(s.product, Some(s.module))).collect();
        streams.retain(|stream| {
            (products.is_empty() || products.contains(&stream.product))
                && (modules.is_empty() || modules.contains(&stream.module))
        });
        if !products.is_empty() || !modules.is_empty() {
            warnings.extend(unusable.drain(..).map(|error| error.to_string()));
        }
        if streams.is_empty() && unusable.is_empty() {
            let present = if present.is_empty() {
                "only housekeeping".to_owned()
            } else {
                present.join(", ")
            };
            let run = self.dir.location();
            return Err(Failure::WrongCall(format!(
                "{run} has no such stream of frames; it has {present}"
            )));
        }
        let absent = products
            .iter()
            .filter(|&&p| streams.iter().all(|s| s.product != p))
            .map(|p| p.to_string());
        let absent_modules = modules.iter().filter(|&&m| streams.iter().all(|s| s.module != m));
        let absent = absent.chain(absent_modules.map(|module| format!("module {module}")));
        warnings.extend(absent.map(|what| format!("there is no stream of {what}")));
        warnings.iter().for_each(|warning| console.warn(warning));
        Ok(())
    }
}

fn is_data(name: &str) -> bool {
    matches!(FileKind::of(name), FileKind::Data(_) | FileKind::Unusable(_))
}
