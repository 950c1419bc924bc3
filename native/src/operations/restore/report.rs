//! What `restore` did, as a table or as JSON.

use pano_core::Product;
use pano_core::quality::words::listed;
use pano_core::store::StoreName;
use serde::{Deserialize, Serialize};

use crate::catalog::FoundStore;
use crate::catalog::inventory::Loss;
use crate::storage::Location;
use crate::terminal::{self, count, label, size};

#[derive(Serialize)]
pub struct Report {
    pub ok: bool,
    pub seconds: f64,
    pub stores: Vec<StoreReport>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

#[derive(Serialize)]
pub struct StoreReport {
    pub location: String,
    pub run: String,
    pub product: Option<Product>,
    pub module: Option<u32>,
    /// Where its files go.
    #[serde(skip)]
    pub folder: Option<String>,
    pub files: Vec<FileReport>,
    /// Why it gives back no file at all.
    pub error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct FileReport {
    pub name: String,
    pub bytes: u64,
    /// `None` if it failed.
    pub action: Option<Action>,
    pub error: Option<String>,
    pub salvaged: Option<SalvageReport>,
}

#[derive(Serialize, Deserialize)]
pub struct SalvageReport {
    /// `None` if no frame is sound.
    pub location: Option<String>,
    pub frames: u64,
    /// The first and the last of each range of the file's frames that is missing.
    pub missing_frames: Vec<[u64; 2]>,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Create,
    /// It is there already, with the right bytes.
    Keep,
    Check,
}

impl FileReport {
    /// The line for a file that has failed. It points to `--salvage`, unless that `is_no_use`.
    pub fn complaint(&self, is_no_use: bool) -> Option<String> {
        let line = format!("{} is not given back: {}", self.name, self.error.as_ref()?);
        Some(match &self.salvaged {
            None if is_no_use => line,
            None => format!("{line}. restore --salvage writes its sound frames"),
            Some(SalvageReport { location: None, .. }) => {
                format!("{line}. No frame of it is sound")
            }
            Some(SalvageReport { location: Some(location), frames, missing_frames }) => {
                let ranges =
                    missing_frames.iter().map(|[first, last]| format!("{first} to {last}"));
                let missing = match missing_frames.is_empty() {
                    true => {
                        "none is missing, but nothing vouches for the bytes around them".to_owned()
                    }
                    false => format!("its frames {} are missing", listed(ranges)),
                };
                format!("{line}. {location} has its {} sound frames; {missing}", count(*frames))
            }
        })
    }
}

impl StoreReport {
    pub fn from_loss(loss: &Loss, from: &Location) -> Self {
        let location = loss.store.as_ref().map_or(from, |store| store.location()).to_string();
        let stream = StoreName::parse(&location).stream;
        let (product, module) = stream.map(|stream| (stream.product, stream.module)).unzip();
        let (run, error) = (loss.run.clone(), Some(loss.to_string()));
        Self { location, run, product, module, folder: None, files: Vec::new(), error }
    }

    pub fn new(found: &FoundStore) -> Self {
        let store = found.store.as_ref().ok();
        Self {
            location: found.dir.location().to_string(),
            run: found.run().text().to_owned(),
            product: store.map(|store| store.product),
            module: store.and_then(|store| store.module),
            folder: None,
            files: Vec::new(),
            error: None,
        }
    }

    pub fn is_sound(&self) -> bool {
        self.error.is_none() && self.files.iter().all(|file| file.error.is_none())
    }

    fn row(&self) -> Vec<String> {
        let did = |action| self.files.iter().any(|file| file.action == Some(action));
        let result = match self.is_sound() {
            false => "FAILED",
            true if did(Action::Create) => "restored",
            true if did(Action::Keep) => "already there",
            true => "can be restored",
        };
        let sound = || self.files.iter().filter(|file| file.error.is_none());
        vec![
            self.product.map_or("-".to_owned(), |product| label(product, self.module)),
            format!("{} of {}", count(sound().count() as u64), count(self.files.len() as u64)),
            size(sound().map(|file| file.bytes).sum()),
            result.to_owned(),
        ]
    }
}

impl Report {
    pub fn print(&self) {
        let opened = Vec::from_iter(self.stores.iter().filter(|store| store.error.is_none()));
        for stores in opened.chunk_by(|a, b| a.run == b.run) {
            terminal::print_run_title(&stores[0].run);
            let rows = stores.iter().map(|store| store.row()).collect();
            terminal::print(&terminal::table(&["stream", "files", "size", "result"], 1..3, rows));
            if let Some(folder) = &stores[0].folder {
                terminal::print(&terminal::one_line(&format!("in {folder}")));
            }
        }
        let refused = self.stores.iter().filter(|store| store.error.is_some());
        let refused: Vec<_> = refused.map(|store| store.location.clone()).collect();
        if !opened.is_empty() {
            terminal::print_section("FAILED, and give back nothing", &refused);
        }
    }
}
