//! A stream of PFF as a read-only L0 store, each object made when it is asked for.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use pano_core::Result;
use pano_core::io::Memory;
use pano_core::plan::Plan;
use pano_core::store::{Level, Settings};
use pano_core::stream::{Indexed, Rescan, Stream, StreamFiles, until_index_holds};
use parking_lot::Mutex;
use pollster::block_on;
use serde_json::{Map, Value};

use crate::storage::Dir;
use crate::terminal::Console;

/// One inner chunk an object, so that a request never reads more than it returns.
const OBJECT_FRAMES: u64 = 1024;
/// A stream this small is scanned at the start, which takes no noticeable time.
const SCANNED_BYTES: u64 = 256 << 20;

pub(super) struct ServedPff {
    dir: Dir,
    /// As they were first served.
    guessed_frames: u64,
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
        let files = if is_small { stream.unscanned_files() } else { stream.doubtful_files() };
        block_on(stream.scan_files(dir, &files))?;
        stream.check_is_pff(dir)?;
        if stream.frames() == 0 {
            return Ok(None);
        }
        let settings =
            Settings { time_chunk: OBJECT_FRAMES, ..Settings::new(Level::L0, stream.product) };
        let plan = block_on(Plan::from_pff(dir, stream, run_configs.clone(), settings))?;
        let guessed_frames = plan.origin.total_frames;
        Ok(Some(Self {
            dir: dir.clone(),
            guessed_frames,
            current: Mutex::new(Version::new(dir, plan)),
        }))
    }

    pub(super) fn is_guessed(&self) -> bool {
        self.current.lock().plan.stream.iter().any(|stream| !stream.unscanned_files().is_empty())
    }

    pub(super) fn get(&self, key: &str, console: &Console) -> Result<Served> {
        let version = self.current.lock().clone();
        if let Some(document) = version.metadata.get(key) {
            return Ok(Served::Object(document.clone()));
        }
        let before = version.plan.origin.total_frames;
        let mut request = Request { served: self, version, console };
        block_on(until_index_holds(
            &mut request,
            Rescan::ThatFile,
            async |Request { version, .. }| {
                let now = version.plan.origin.total_frames;
                let renumbered = |before: u64| {
                    let reason = format!(
                        "a file is damaged, so this stream has {now} frames, not {before}, and the \
                         later ones have new numbers; open the store again"
                    );
                    console.warn(&reason);
                    Served::Renumbered(reason)
                };
                if now != before {
                    return Ok(renumbered(before));
                }
                let made = Memory::default();
                version.plan.make_object(&self.dir.clone(), key, &made).await?;
                Ok(match made.0.take().remove(key) {
                    Some(bytes) => Served::Object(bytes.into()),
                    // Its reader still has the old shape, and would take an absent chunk for zeros.
                    None if key.contains("/c/") && now < self.guessed_frames => {
                        renumbered(self.guessed_frames)
                    }
                    None => Served::NoSuchKey,
                })
            },
        ))
    }
}

/// One request's view of a stream, whose index other requests may be correcting too.
struct Request<'a> {
    served: &'a ServedPff,
    version: Arc<Version>,
    console: &'a Console,
}

impl Indexed for Request<'_> {
    fn index(&self) -> Option<&Stream> {
        self.version.plan.stream.as_ref()
    }

    async fn scan(&mut self, files: &[usize]) -> Result<()> {
        let dir = self.served.dir.clone();
        let mut current = self.served.current.lock();
        if let Some(mut stream) = current.plan.stream.clone() {
            let mut unscanned = stream.unscanned_files();
            unscanned.retain(|file| files.contains(file));
            for &file in &unscanned {
                let location = dir.location().join(&stream.files[file].name);
                self.console.warn(&format!("{location} is irregular; scanning it"));
            }
            block_on(stream.scan_files(&dir, &unscanned))?;
            let mut plan = current.plan.clone();
            plan.reindex(stream);
            *current = Version::new(&dir, plan);
        }
        self.version = current.clone();
        Ok(())
    }
}

impl Version {
    fn new(dir: &Dir, plan: Plan) -> Arc<Self> {
        let span = plan
            .stream
            .as_ref()
            .and_then(|stream| block_on(stream.first_and_last(dir)).ok().flatten());
        let metadata = plan
            .served_metadata(span)
            .into_iter()
            .map(|(key, bytes)| (key, bytes.into()))
            .collect();
        Arc::new(Self { plan, metadata })
    }
}
