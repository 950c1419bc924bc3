//! The closing report, as a table or as JSON.

use pano_core::Product;
use pano_core::store::{Attributes, Level};
use serde::Serialize;

use super::survey::Action;
use crate::console::{self, count, size};
use crate::run::label;

#[derive(Serialize)]
pub struct Report {
    pub dry_run: bool,
    pub seconds: f64,
    pub streams: Vec<StreamReport>,
    /// Failures that belong to no one stream.
    pub errors: Vec<String>,
}

#[derive(Serialize)]
pub struct StreamReport {
    pub product: Product,
    pub module: Option<u32>,
    pub files: usize,
    pub frames: u64,
    pub input_bytes: u64,
    pub first_time: Option<String>,
    pub last_time: Option<String>,
    pub seconds: f64,
    pub stores: Vec<StoreReport>,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

#[derive(Serialize)]
pub struct StoreReport {
    pub level: Level,
    pub location: String,
    pub action: Action,
    /// Known once the store is finished.
    pub bytes: Option<u64>,
}

impl StreamReport {
    pub fn new(product: Product, module: Option<u32>) -> Self {
        Self {
            product,
            module,
            files: 0,
            frames: 0,
            input_bytes: 0,
            first_time: None,
            last_time: None,
            seconds: 0.0,
            stores: Vec::new(),
            warnings: Vec::new(),
            error: None,
        }
    }

    /// Takes the figures of one of the stream's stores.
    pub fn describe(&mut self, attributes: Attributes) {
        let Attributes { origin, first_time, last_time, .. } = attributes;
        (self.files, self.frames) = (origin.source_pff_files.len(), origin.total_frames);
        (self.input_bytes, self.first_time, self.last_time) =
            (origin.bytes(), first_time, last_time);
    }

    pub fn label(&self) -> String {
        label(self.product, self.module)
    }

    fn row(&self) -> Vec<String> {
        let store = |level: Level| match self
            .stores
            .iter()
            .find(|s| s.level == level)
            .and_then(|s| s.bytes)
        {
            Some(bytes) => [size(bytes), format!("{:.2}", self.input_bytes as f64 / bytes as f64)],
            None => ["-".to_owned(), "-".to_owned()],
        };
        let did = |action| self.stores.iter().any(|store| store.action == action);
        let all_anew = self.error.is_none()
            && !did(Action::Resume)
            && (did(Action::Create) || did(Action::Replace));
        let result = match () {
            () if self.error.is_some() => "FAILED",
            () if self.stores.is_empty() => "no frames",
            () if did(Action::Resume) => "resumed",
            () if all_anew => "written",
            () => "up to date",
        };
        let rate = if all_anew {
            format!("{:.0}", self.input_bytes as f64 / 1e6 / self.seconds)
        } else {
            "-".to_owned()
        };
        let figures = [self.label(), count(self.frames), format!("{:.2}", self.seconds), rate];
        let last = [self.warnings.len().to_string(), result.to_owned()];
        [&figures[..], &store(Level::L0), &store(Level::L1), &last].concat()
    }
}

impl Report {
    pub fn print(&self) {
        let stores = self
            .streams
            .iter()
            .filter(|stream| stream.error.is_none())
            .flat_map(|stream| &stream.stores);
        if !self.dry_run {
            let header = [
                "stream", "frames", "seconds", "MB/s", "L0", "ratio", "L1", "ratio", "warnings",
                "result",
            ];
            console::print(&console::table(
                &header,
                1..9,
                self.streams.iter().map(StreamReport::row).collect(),
            ));
            console::print("");
        }
        for store in stores {
            let done = match (store.action, self.dry_run) {
                (Action::Keep, _) => "already up to date, nothing to do:",
                (Action::Create, true) => "would write",
                (Action::Resume, true) => "would resume",
                (Action::Replace, true) => "would replace",
                (Action::Create, false) => "wrote",
                (Action::Resume, false) => "resumed",
                (Action::Replace, false) => "replaced",
            };
            console::print(&format!("{done} {}", console::one_line(&store.location)));
        }
    }
}
