//! Writing a span of a store as a store of its own.

mod analysis;
mod bound;
mod cut;
mod levels;
mod own;
mod reading;
mod sorted;

use serde_json::{Value, json};

pub use bound::Bound;
use cut::Cut;
use sorted::TimeCheck;

use crate::io::{Sink, Source};
use crate::store::{EXPORTED_FROM, Level, Metadata, Store};
use crate::time::{TimeSpan, iso};
use crate::{Error, Result};

/// What is to be exported. `start` is included, and `stop` is not.
#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub start: Option<Bound>,
    pub stop: Option<Bound>,
    /// In panoseti_analysis's layout.
    pub for_analysis: bool,
}

/// The chosen frames of a store, ready to be written.
pub struct Export<'a, S> {
    source: &'a S,
    store: &'a Store,
    cut: Cut,
    /// Only for panoseti_analysis's layout.
    time_check: Option<TimeCheck>,
}

impl<'a, S: Source> Export<'a, S> {
    /// Finds the frames of `store`, which is what `source` holds. A request that cannot be met
    /// is an [`Error::Setting`].
    pub async fn select(source: &'a S, store: &'a Store, request: Request) -> Result<Self> {
        let refuse = |reason: &str| Err(Error::Setting(format!("{} {reason}", source.locate(""))));
        if request.for_analysis && store.level == Level::L0 {
            return refuse(
                "is L0, and the layout of panoseti_analysis holds L1; give the L1 store",
            );
        }
        if store.level == Level::L1 && store.attributes.is_none() {
            return refuse(
                "is an L1 that another program wrote or rewrote, so its baseline is not known; \
                 export from the original, or make a new L1 from the L0",
            );
        }
        if store.attributes.as_ref().is_some_and(|ours| ours.frame_numbers_guessed == Some(true)) {
            return refuse("has frame numbers that are still a guess; convert the run itself");
        }
        let cut = Cut::select(source, store, request).await?;
        let time_check = if request.for_analysis {
            Some(TimeCheck::read(source, store, &cut).await?)
        } else {
            None
        };
        Ok(Self { source, store, cut, time_check })
    }

    pub fn frames(&self) -> u64 {
        self.cut.frames
    }

    /// The earliest and the latest time of those.
    pub fn time_span(&self) -> Option<(String, String)> {
        self.cut.extremes.map(TimeSpan::iso)
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = crate::quality::warnings(&self.store.caveats());
        let untimed = self.cut.left_out_without_time;
        if untimed > 0 {
            warnings.push(format!("frames that have no time, and are left out: {untimed}"));
        }
        if let Some(times) = &self.time_check {
            warnings.extend(self.warnings_for_analysis(times));
        }
        warnings
    }

    /// Stores every chunk, and tells `progress` of each batch of frames.
    /// The documents that it returns are to be stored once all of that is durable.
    pub async fn write(&self, sink: &impl Sink, progress: &dyn Fn(u64)) -> Result<Metadata> {
        match self.time_check.clone() {
            Some(times) => self.write_for_analysis(times, sink, progress).await,
            None => self.write_own(sink, progress).await,
        }
    }

    fn source_name(&self) -> String {
        let location = self.source.locate("");
        location.trim_end_matches('/').rsplit('/').next().unwrap_or_default().to_owned()
    }

    fn exported_from(&self) -> Value {
        let Cut { filter, left_out_without_time, .. } = &self.cut;
        let frames = self.cut.source_frames();
        json!({
            "store": self.source_name(),
            "start": filter.start_ns.map(iso),
            "stop": filter.stop_ns.map(iso),
            "first_frame": frames.start,
            "last_frame": frames.end - 1,
            "total_frames": self.store.frames,
            "frames_without_time": left_out_without_time,
        })
    }
}
