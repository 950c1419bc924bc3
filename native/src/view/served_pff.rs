//! A stream of PFF as a read-only L0 store, each object made when it is asked for.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use futures::executor::block_on;
use pano_core::io::Memory;
use pano_core::pff::Certainty;
use pano_core::plan::Plan;
use pano_core::store::{Level, Settings};
use pano_core::stream::{Stream, StreamFiles};
use pano_core::{Error, Result};
use parking_lot::Mutex;
use serde_json::{Map, Value};

use crate::console::Console;
use crate::storage::Dir;

/// One inner chunk an object, so that a request never reads more than it returns.
const OBJECT_FRAMES: u64 = 1024;
/// A stream this small is scanned at the start, which takes no noticeable time.
const SCANNED_BYTES: u64 = 256 << 20;

pub(super) struct ServedPff {
    dir: Dir,
    current: Mutex<Arc<Version>>,
}

struct Version {
    plan: Plan,
    metadata: HashMap<String, Bytes>,
}

/// What a request for an object gets.
pub(super) enum Served {
    Object(Bytes),
    NoSuchKey,
    /// The index was wrong and is corrected, so what the client has read of the shape is not.
    Renumbered(String),
}

impl ServedPff {
    /// `None` if the stream has no frames.
    pub(super) fn open(
        dir: &Dir,
        listed: &StreamFiles,
        run_configs: &Map<String, Value>,
    ) -> Result<Option<Self>> {
        let mut stream = block_on(Stream::probe(dir, listed))?;
        let is_small = stream.bytes() <= SCANNED_BYTES;
        for file in if is_small {
            stream.unscanned_files()
        } else {
            stream.files_that_are(Certainty::Doubtful)
        } {
            stream.files[file] = block_on(stream.scan_file(dir, file))?;
        }
        stream.check_is_pff(dir)?;
        if stream.frames() == 0 {
            return Ok(None);
        }
        let settings =
            Settings { time_chunk: OBJECT_FRAMES, ..Settings::new(Level::L0, stream.product) };
        let plan = block_on(Plan::from_pff(dir, stream, run_configs.clone(), settings))?;
        Ok(Some(Self { dir: dir.clone(), current: Mutex::new(Version::of(dir, plan)) }))
    }

    pub(super) fn is_guessed(&self) -> bool {
        self.current.lock().plan.stream.iter().any(|stream| !stream.unscanned_files().is_empty())
    }

    pub(super) fn get(&self, key: &str, console: &Console) -> Result<Served> {
        let version = self.current.lock().clone();
        if let Some(document) = version.metadata.get(key) {
            return Ok(Served::Object(document.clone()));
        }
        let (dir, made) = (self.dir.clone(), Memory::default());
        match block_on(version.plan.make_object(&dir, key, &made)) {
            Ok(()) => Ok(made
                .0
                .take()
                .remove(key)
                .map_or(Served::NoSuchKey, |bytes| Served::Object(bytes.into()))),
            Err(Error::Mismatch { file, location, offset }) if version.is_guess(file) => {
                console.warn(&format!("{location} is irregular at byte {offset}; scanning it"));
                let (before, now) = (version.plan.origin.total_frames, self.correct(file)?);
                if now == before {
                    return self.get(key, console);
                }
                let reason = format!(
                    "{location} is damaged near byte {offset}, so this stream has {now} frames, not {before}, \
                     and the later ones have new numbers; open the store again"
                );
                console.warn(&reason);
                Ok(Served::Renumbered(reason))
            }
            Err(error) => Err(error),
        }
    }

    /// Scans a file unless another request has, and returns the stream's frames.
    fn correct(&self, file: usize) -> Result<u64> {
        let mut current = self.current.lock();
        if let Some(mut stream) = current.plan.stream.clone().filter(|_| current.is_guess(file)) {
            stream.files[file] = block_on(stream.scan_file(&self.dir.clone(), file))?;
            let mut plan = current.plan.clone();
            plan.reindex(stream);
            *current = Version::of(&self.dir, plan);
        }
        Ok(current.plan.origin.total_frames)
    }
}

impl Version {
    fn of(dir: &Dir, plan: Plan) -> Arc<Self> {
        let span =
            plan.stream.as_ref().and_then(|stream| block_on(stream.time_span(dir)).ok().flatten());
        let metadata = plan
            .served_metadata(span)
            .into_iter()
            .map(|(key, bytes)| (key, bytes.into()))
            .collect();
        Arc::new(Self { plan, metadata })
    }

    fn is_guess(&self, file: usize) -> bool {
        self.plan.stream.iter().any(|stream| stream.unscanned_files().contains(&file))
    }
}
