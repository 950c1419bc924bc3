//! Where an export goes. Nothing that a reader could open is there until all of it is.

use futures::executor::block_on;
use pano_core::export::Export;
use pano_core::zarr::METADATA_KEY;
use pano_core::zip::is_zip_name;

use super::zip_sink::ZipSink;
use crate::catalog::replacement::clear_all;
use crate::catalog::work_folder::{EXPORTING_KEY, PLAN_KEY, is_work};
use crate::failure::{Failure, Result};
use crate::pipeline::Lease;
use crate::storage::{Dir, Location, Objects, Storage, make_writable, replace_directory};
use crate::terminal::Console;

pub(super) struct Destination {
    folder: Dir,
    name: String,
    overwrite: bool,
}

impl Destination {
    /// Fails if what is there may not be replaced.
    pub(super) fn at(storage: &Storage, location: &Location, overwrite: bool) -> Result<Self> {
        let (folder, name) = location.absolute().split();
        let destination = Self { folder: storage.open_output(&folder)?, name, overwrite };
        if destination.folder.location() == &location.absolute() {
            return Err(Failure::WrongCall(format!("give the store a name below {location}")));
        }
        destination.check_is_free()?;
        Ok(destination)
    }

    fn check_is_free(&self) -> Result<()> {
        let place = self.folder.child(&self.name);
        let refuse =
            |why: &str| Err(Failure::WrongCall(format!("{} exists{why}", place.location())));
        let is_zip = is_zip_name(&self.name);
        // On S3 an object is not in the way of a folder of its name.
        let is_file = (is_zip || !place.is_remote()) && self.folder.size_of(&self.name)?.is_some();
        let objects = match place.walk() {
            // A zip that cannot be read holds nothing that could be lost.
            Err(pano_core::Error::Unsupported { .. }) if is_zip => Objects::new(),
            other => other?,
        };
        let is_left_over = objects.keys().all(|key| is_work(key) && key != PLAN_KEY)
            || (objects.contains_key(EXPORTING_KEY) && !objects.contains_key(METADATA_KEY));
        if !is_file && (objects.is_empty() || (is_left_over && !is_zip)) {
            return Ok(());
        }
        let is_store = [METADATA_KEY, PLAN_KEY].iter().any(|key| objects.contains_key(*key))
            && !objects.keys().any(|key| key.to_lowercase().ends_with(".pff"));
        if is_file != is_zip || !(is_store || objects.is_empty()) {
            return refuse(
                " and is not a store, so it is never replaced; move it, or write elsewhere",
            );
        }
        if self.overwrite { Ok(()) } else { refuse("; pass --overwrite to replace it") }
    }

    pub(super) fn write(
        &self,
        export: &Export<'_, Dir>,
        progress: &dyn Fn(u64),
        console: &Console,
    ) -> Result<()> {
        make_writable([self.folder.location()])?;
        if is_zip_name(&self.name) {
            let sink = ZipSink::new(self.folder.begin_upload(&self.name)?);
            for (key, document) in block_on(export.write(&sink, progress))? {
                sink.add(&key, &[document])?;
            }
            // Something may have come meanwhile.
            self.check_is_free()?;
            return Ok(sink.finish()?);
        }
        let place = self.folder.child(&self.name);
        if place.is_remote() {
            return self.write_store(&place, export, progress, console);
        }
        let [staged, aside] =
            ["part", "old"].map(|end| self.folder.child(&format!(".{}.{end}", self.name)));
        self.write_store(&staged, export, progress, console)?;
        let aside = self.overwrite.then_some(aside.location());
        Ok(replace_directory(staged.location(), place.location(), aside)?)
    }

    /// Clears `dir` and writes the store there, its metadata last. After a failure it clears again.
    fn write_store(
        &self,
        dir: &Dir,
        export: &Export<'_, Dir>,
        progress: &dyn Fn(u64),
        console: &Console,
    ) -> Result<()> {
        let lease = Lease::take(dir, console)?;
        self.check_is_free()?;
        let dir = dir.guarded(lease.guard());
        dir.write(EXPORTING_KEY, Vec::new())?;
        clear_all(&dir, &dir.walk()?)?;
        let documents = block_on(export.write(&dir, progress));
        let documents = dir.flush().and(documents);
        let result = documents.and_then(|documents| dir.write_last_after_the_rest(documents));
        if let Err(error) = result {
            let dir = dir.urgent();
            // If this fails too, the next export clears it.
            drop(
                dir.walk()
                    .and_then(|left| clear_all(&dir, &left))
                    .and_then(|()| lease.release_finished()),
            );
            dir.prune();
            return Err(error.into());
        }
        Ok(lease.release_finished()?)
    }
}
