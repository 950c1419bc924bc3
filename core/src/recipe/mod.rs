//! Giving back the PFF files behind an L0, byte for byte.
//!
//! The arrays hold each frame's pixels and the numbers of its header. A shard's recipe holds the
//! rest: where its frames lie, any header that the recorder would print otherwise, the bytes between
//! frames, and hashes of the files' own bytes. `docs/format.md` has the stored form.

mod builder;
mod hashes;
mod join;
mod proof;
mod reader;
mod rebuild;
mod salvage;
mod steps;
mod stored;
mod writer;

use std::mem::replace;
use std::ops::Range;

pub use hashes::Hashes;
pub use join::add_values;
pub(crate) use join::{copy, join_written};
pub(crate) use proof::{Proof, Proven};
pub use rebuild::Rebuilder;
pub use salvage::Salvaged;
pub(crate) use writer::{RecipeWriter, Watched};

use crate::io::Source;
use crate::store::{
    EXPORTED_FROM, Layout, Level, RECIPE_BYTES, SourceFile, Store, Writer, documents,
};
use crate::zarr::Array;
use crate::{Error, Result};

/// A store that can give back its files.
pub struct Restorable<'a, S> {
    pub source: &'a S,
    /// The hashes vouch for what is read as fill.
    store: Store,
    /// Each name is a plain one, which leads to no other folder.
    pub files: &'a [SourceFile],
    /// The first frame of each.
    starts: Vec<u64>,
    frames_per_recipe: u64,
}

/// Why `store` cannot give back its PFF; `None` if it can.
pub fn obstacle(store: &Store) -> Option<&'static str> {
    if store.frames_per_recipe().is_some() {
        return None;
    }
    let Some(ours) = &store.attributes else {
        return Some(match store.writer {
            Writer::Pano => "another program has sliced or rewritten it",
            _ => "another program wrote it",
        });
    };
    Some(if store.level == Level::L1 {
        "it is an L1, which no longer has the recorded counts"
    } else if ours.frame_numbers_guessed.is_some() {
        "it is PFF that is being served as a store"
    } else if store.layout == Layout::Flat {
        "it has pypff's layout"
    } else if ours.origin.source_store_hash.is_none() {
        "an earlier release, 0.1.0 or 0.1.1, converted its PFF, and kept no record of the files' bytes"
    } else if store.root_attributes.contains_key(EXPORTED_FROM) {
        "it is a span, or an export of another program's store"
    } else {
        "it was made from a span, or from another program's store"
    })
}

/// Whether `name`, joined to a folder, is directly in that folder.
pub fn is_plain_name(name: &str) -> bool {
    !matches!(name, "" | "." | "..") && !name.contains(|c| c == '\0' || std::path::is_separator(c))
}

impl<'a, S: Source> Restorable<'a, S> {
    /// Takes the `store` that `source` is, or says why that cannot give its files back.
    pub fn new(source: &'a S, store: &'a Store) -> Result<Self> {
        let Some((origin, frames_per_recipe)) = store.origin().zip(store.frames_per_recipe())
        else {
            let why = obstacle(store).unwrap_or_default();
            let reason = format!(
                "it cannot give its PFF back, since {why}; keep the PFF, or give an L0 that this \
                 release has converted from it"
            );
            return Err(Error::Unsupported { location: source.locate(""), reason });
        };
        let files = &origin.source_files;
        if let Some(file) = files.iter().find(|file| !is_plain_name(&file.name)) {
            let reason = format!("{:?} is not the plain name of a file", file.name);
            return Err(documents::damaged(source, reason));
        }
        if files.iter().map(|file| file.frames).fold(0, u64::saturating_add) != store.frames
            || !files.iter().map(|file| &file.name).eq(&origin.source_pff_files)
        {
            return Err(documents::damaged(source, "its source_files are not those of its frames"));
        }
        let start = |next: &mut u64, file: &SourceFile| Some(replace(next, *next + file.frames));
        let starts = files.iter().scan(0, start).collect();
        let store = store.clone().with_absent_as_fill();
        Ok(Self { source, store, files, starts, frames_per_recipe })
    }

    /// Returns the same store, to be read by the copy of its recipes that lies in spare bytes.
    pub fn by_spare_recipes(&self) -> Self {
        let mut store = self.store.clone();
        store.arrays.remove(RECIPE_BYTES);
        Self { store, starts: self.starts.clone(), ..*self }
    }

    /// The store's numbers for the frames of a file.
    fn frames_of(&self, file: usize) -> Range<u64> {
        self.starts[file]..self.starts[file] + self.files[file].frames
    }

    /// The numbers of the recipes that may have a stretch of a file.
    fn recipes_of(&self, file: usize) -> Range<u64> {
        // Bytes between frames go with the frame after them, which may be the next file's.
        let recipe = |frame: u64| frame.min(self.store.frames - 1) / self.frames_per_recipe;
        let Range { start, end } = self.frames_of(file);
        recipe(start)..recipe(end) + 1
    }

    /// Whether making one of [`Self::files`] reads an object that `is_absent`.
    pub fn lacks_an_object(&self, file: usize, is_absent: impl Fn(&str) -> bool) -> bool {
        let frames = self.frames_of(file);
        let lacks_one = |array: &Array| {
            let is_by_frame = array.path == "images" || array.path.starts_with("headers/");
            let rows = if is_by_frame { frames.clone() } else { 0..array.rows() };
            let mut objects = rows.start / array.object_rows..rows.end.div_ceil(array.object_rows);
            (is_by_frame || array.path.starts_with("pff/"))
                && objects.any(|object| is_absent(&array.key(object)))
        };
        self.store.arrays.values().any(lacks_one)
    }
}
