//! The folder of the run that a store's files go back into. No file there is replaced.

use pano_core::pff::is_same_file;
use pano_core::recipe::{Rebuilder, Restorable, Salvaged, is_plain_name};
use pano_core::{Error, Result};
use pollster::block_on;

use super::report::{Action, SalvageReport};
use crate::lifecycle::Lease;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Entries};
use crate::terminal::Progress;

/// No command takes a file with this ending for PFF.
const SALVAGED_END: &str = ".salvaged";

pub(super) struct Destination<'a> {
    pub folder: Dir,
    pub name: String,
    /// The run's folder, and the other folders in which the run may have a module's files.
    folders: Vec<(Dir, Entries)>,
    /// It is taken before the first file is written.
    lease: Option<Lease>,
    pub is_held_by_driver: bool,
    pipeline: &'a Pipeline,
}

impl<'a> Destination<'a> {
    /// It is the first of `names` that is in `out`, or else the last.
    pub(super) fn open(
        out: &Dir,
        names: &[String],
        module: Option<u32>,
        pipeline: &'a Pipeline,
    ) -> Result<Self> {
        let is_there = |name: &&String| {
            let entries = out.child(name).entries().unwrap_or_default();
            is_plain_name(name) && !(entries.files.is_empty() && entries.directories.is_empty())
        };
        let name = names.iter().find(is_there).or(names.last()).cloned().unwrap_or_default();
        let (folder, module) = (out.child(&name), format!("module_{}", module.unwrap_or_default()));
        let mut folders = Vec::new();
        for dir in [
            folder.clone(),
            folder.child(&module),
            folder.child(&name),
            out.child(&module).child(&name),
        ] {
            match dir.entries() {
                Err(Error::Missing { .. }) => {}
                entries => folders.push((dir, entries?)),
            }
        }
        Ok(Self { folder, name, folders, lease: None, is_held_by_driver: false, pipeline })
    }

    pub(super) fn restore(
        &mut self,
        rebuilder: &mut Rebuilder<'_, Dir>,
        number: usize,
        progress: &Progress<'_>,
    ) -> Result<Action> {
        let file = &rebuilder.store.files[number];
        if self.has(rebuilder, number)? {
            progress.add(file.size);
            return Ok(Action::Keep);
        }
        self.hold()?;
        let mut upload = self.folder.begin_upload(&file.name)?;
        self.pipeline.rebuild(rebuilder, number, progress, |bytes| upload.append(bytes))?;
        // One may have come meanwhile.
        if self.has(rebuilder, number)? {
            Ok(Action::Keep)
        } else {
            upload.finish().map(|()| Action::Create)
        }
    }

    /// Writes the sound frames of a file under another name, in place of an earlier salvage.
    pub(super) fn salvage(
        &mut self,
        store: &Restorable<'_, Dir>,
        number: usize,
    ) -> Result<SalvageReport> {
        let stem = store.files[number].name.trim_end_matches(".pff");
        let name = format!(
            "{}{SALVAGED_END}",
            &stem[..stem.floor_char_boundary(255 - SALVAGED_END.len())]
        );
        self.hold()?;
        let (mut upload, mut bytes_written) = (self.folder.begin_upload(&name)?, 0);
        let write =
            |bytes: &[u8]| upload.append(bytes).map(|()| bytes_written += bytes.len() as u64);
        let Salvaged { frames, lost } = block_on(store.salvage(number, write))?;
        let location = self.folder.location().join(&name).to_string();
        match self.folder.size_of(&name)? {
            _ if frames == 0 => {}
            // It may have frames that the store has lost since.
            Some(size) if size > bytes_written => {
                return Err(Error::Refused(format!(
                    "{location} exists and is longer; move it away, or restore elsewhere"
                )));
            }
            _ => upload.finish()?,
        }
        let missing_frames =
            lost.into_iter().map(|frames| [frames.start, frames.end - 1]).collect();
        Ok(SalvageReport { location: (frames > 0).then_some(location), frames, missing_frames })
    }

    /// Whether the run has that file. It fails if something else has its name.
    fn has(&self, rebuilder: &mut Rebuilder<'_, Dir>, number: usize) -> Result<bool> {
        let file = &rebuilder.store.files[number];
        let in_the_way = |dir: &Dir, name: &str, what: &str| {
            let location = dir.location().join(name);
            Error::Refused(format!(
                "{location} {what}, so it is not replaced; move it away, or restore elsewhere"
            ))
        };
        let mut found =
            self.folder.size_of(&file.name)?.map(|size| (&self.folder, &file.name, size));
        for (dir, Entries { files, unreadable, .. }) in &self.folders {
            if let Some(name) = unreadable.iter().find(|name| is_same_file(name, &file.name)) {
                return Err(in_the_way(dir, name, "is a broken link or cannot be read"));
            }
            let twin = || files.iter().find(|(name, _)| is_same_file(name, &file.name));
            found = found.or_else(|| twin().map(|(name, object)| (dir, name, object.size)));
        }
        let Some((dir, name, size)) = found else { return Ok(false) };
        if size != file.size || !block_on(block_on(rebuilder.hashes(number))?.fit(dir, name))? {
            return Err(in_the_way(dir, name, "exists and has other bytes"));
        }
        dir.sweep_staged(name);
        Ok(true)
    }

    /// Two writers of one file would each take the other's for what a kill has left.
    pub(super) fn hold(&mut self) -> Result<()> {
        if self.lease.is_none() && !self.is_held_by_driver {
            let taken = Lease::try_to_take(&self.folder, &self.pipeline.console)?;
            self.lease = Some(taken.map_err(|_| Error::Io {
                location: self.folder.location().to_string(),
                reason: "another restore is writing to it; wait for that, or stop it".to_owned(),
            })?);
        }
        Ok(())
    }
}
