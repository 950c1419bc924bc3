//! Where an export goes. Nothing that a reader could open is there until all of it is.

use pano_core::export::Export;
use pano_core::zip::is_zip_name;
use pollster::block_on;

use super::zip_sink::ZipSink;
use crate::failure::{Failure, Result};
use crate::lifecycle::{Existing, Held, Place, State};
use crate::storage::{Dir, Location, Storage, make_writable, replace_directory};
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
        let (place, is_zip) = (Place::whole(&self.folder, &self.name), is_zip_name(&self.name));
        // On S3 an object is not in the way of a folder of its name.
        let is_file =
            (is_zip || !place.dir.is_remote()) && self.folder.size_of(&self.name)?.is_some();
        let state = match Existing::<()>::at(place.clone()) {
            // A zip that cannot be read holds nothing that could be lost.
            Err(pano_core::Error::Unsupported { .. }) if is_zip => State::Nothing,
            Ok(existing) if existing.holds_an_archive() || existing.archived()?.is_some() => {
                return Err(Failure::WrongCall(existing.only_copy("its files").to_string()));
            }
            other => other?.state,
        };
        if state == State::Nothing && !is_file {
            Ok(())
        } else if state == State::NotAStore || is_file != is_zip {
            Err(place.not_a_store())
        } else if self.overwrite {
            Ok(())
        } else {
            let location = place.dir.location();
            Err(Failure::WrongCall(format!("{location} exists; pass --overwrite to replace it")))
        }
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
        let held = Held::take(&Existing::<()>::at(Place::whole(&self.folder, &staged))?, console)?;
        self.check_is_free()?;
        held.clear()?;
        let written = block_on(export.write(&held.dir, progress));
        match held.dir.flush().and(written) {
            Ok(metadata) => drop(held.publish(metadata)?),
            Err(error) => {
                held.abandon();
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
