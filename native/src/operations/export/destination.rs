//! Where an export goes. Nothing that a reader could open is there until all of it is.

use pano_core::Input;
use pano_core::export::Export;
use pano_core::plan::Plan;
use pano_core::store::{Level, Store, StoreKind, StoreName};
use pano_core::zip::is_zip_name;
use pollster::block_on;

use super::zip_sink::ZipSink;
use crate::catalog::check_is_no_store;
use crate::failure::{Failure, Result};
use crate::lifecycle::{Existing, Place, State, StoreWriter};
use crate::operations::convert::only_copy::OnlyCopy;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location, make_writable, replace_directory};
use crate::terminal::Console;

/// Whoever gives one of these expects that format.
const OTHER_FORMATS: [&str; 16] = [
    "csv", "fit", "fits", "gz", "h5", "hdf5", "json", "mp4", "nc", "npy", "npz", "parquet", "pff",
    "png", "root", "tar",
];

pub(super) struct Destination<'a> {
    folder: Dir,
    name: String,
    overwrite: bool,
    /// The store that is exported, and where it is.
    source: (&'a Dir, &'a Store),
    pipeline: &'a Pipeline,
}

impl<'a> Destination<'a> {
    /// Fails if what is there may not be replaced.
    pub(super) fn at(
        pipeline: &'a Pipeline,
        source: (&'a Dir, &'a Store),
        location: &Location,
        overwrite: bool,
    ) -> Result<Self> {
        let (folder, name) = pipeline.storage.open_above_store(&location.absolute())?;
        let ending = name.rsplit_once('.').map(|(_, ending)| ending.to_ascii_lowercase());
        if let Some(ending) = ending.filter(|ending| OTHER_FORMATS.contains(&&**ending)) {
            return Err(Failure::Usage(format!(
                "{location}: export writes Zarr, and no .{ending} file; end the name in .zarr or .zip"
            )));
        }
        let destination = Self { folder, name, overwrite, source, pipeline };
        if destination.folder.location() == &location.absolute() {
            return Err(Failure::Usage(format!("give the store a name below {location}")));
        }
        destination.check_is_free()?;
        Ok(destination)
    }

    fn check_is_free(&self) -> Result<()> {
        let (place, is_zip) = (Place::whole(&self.folder, &self.name), is_zip_name(&self.name));
        // On S3 an object is not in the way of a folder of its name.
        let is_file =
            (is_zip || !place.dir.is_remote()) && self.folder.size_of(&self.name)?.is_some();
        let existing = match Existing::<Plan>::at(place.clone()) {
            // A zip that cannot be read holds nothing that could be lost.
            Err(pano_core::Error::Unsupported { .. }) if is_zip => None,
            other => Some(other?),
        };
        let state = existing.as_ref().map_or(&State::Nothing, |existing| &existing.state);
        if *state == State::Nothing
            && !is_file
            && existing.iter().all(|existing| existing.successor.is_none())
        {
            Ok(())
        } else if *state == State::NotAStore || is_file != is_zip {
            Err(place.not_a_store())
        } else if self.overwrite {
            // A part of a store is no store to replace.
            check_is_no_store(&self.folder)?;
            let checked =
                existing.iter().try_for_each(|existing| self.check_nothing_is_lost(existing));
            checked.map_err(|error| Failure::Usage(error.to_string()))
        } else {
            let location = place.dir.location();
            Err(Failure::Usage(format!("{location} exists; pass --overwrite to replace it")))
        }
    }

    /// Among L0 stores, only an earlier export gives way, and only while the source has all its files.
    fn check_nothing_is_lost(&self, existing: &Existing<Plan>) -> pano_core::Result<()> {
        let is_housekeeping = |path: &str| StoreName::parse(path).kind == StoreKind::Housekeeping;
        let is_of_a_store_below = |key: &String| {
            key.contains("/pff/recipe")
                || key.strip_suffix("/zarr.json").is_some_and(is_housekeeping)
        };
        if is_housekeeping(&existing.place.dir.location().to_string())
            || existing.objects.keys().any(is_of_a_store_below)
            || existing.successor.is_some()
        {
            return Err(existing.only_copy("what it holds"));
        }
        let Some(mut old) = OnlyCopy::at(existing)? else { return Ok(()) };
        let (dir, store) = self.source;
        let files = store.origin().map_or(&[][..], |origin| &origin.source_files);
        let lost = match !old.is_export_of_plain_l0() || store.level == Level::L1 {
            true => Some("its files".to_owned()),
            false => {
                old.lacking_in((dir, &Input::Store(store.clone().into())), files, self.pipeline)?
            }
        };
        lost.map_or(Ok(()), |what| Err(existing.only_copy(&what)))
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
        // S3 cannot rename a folder, so there the old store goes first.
        let (folder, name) = (self.folder.location(), &self.name);
        let staged = if self.folder.is_remote() { name.clone() } else { format!(".{name}.part") };
        let writer =
            StoreWriter::take(&Existing::<()>::at(Place::whole(&self.folder, &staged))?, console)?;
        self.check_is_free()?;
        writer.clear()?;
        let written = block_on(export.write(&writer.dir, progress));
        match writer.dir.flush().and(written) {
            Ok(metadata) => drop(writer.publish(metadata)?),
            Err(error) => {
                writer.abandon();
                return Err(error.into());
            }
        }
        if staged != *name {
            let aside = self.overwrite.then(|| folder.join(&format!(".{name}.old")));
            replace_directory(&folder.join(&staged), &folder.join(name), aside.as_ref())?;
        }
        Ok(())
    }
}
