//! The names of a run's stores.

use serde::Serialize;

use super::{Layout, Level, StoreKind};
use crate::Product;
use crate::zip::is_zip_name;

/// What follows a run's name in that of the folder of its manifest.
const META_END: &str = ".panoseti-meta";

/// Whether a folder is named as the recorder names a run.
pub(crate) fn is_run_name(name: &str) -> bool {
    name.to_lowercase().ends_with(".pffd")
}

/// What a run's stores are named after.
#[derive(Debug, Clone, PartialEq)]
pub enum RunName {
    /// A run directory's name.
    Directory(String),
    /// A single file's name without `.pff`.
    File(String),
}

impl RunName {
    /// Returns the run that a single file is, if `name` ends in `.pff`.
    pub fn from_file_name(name: &str) -> Option<Self> {
        let (stem, end) = name.split_at_checked(name.len().checked_sub(".pff".len())?)?;
        end.eq_ignore_ascii_case(".pff").then(|| Self::File(stem.to_owned()))
    }

    /// The run that a store belongs to, if its name says so.
    pub fn from_store_name(store: &str) -> Option<Self> {
        let name = StoreName::parse(store);
        name.stream.and(name.run).map(Self::Directory)
    }

    /// The name of a stream's store.
    pub fn store(&self, product: Product, module: u32, level: Level, layout: Layout) -> String {
        let end = if level == Level::L1 { "_L1.zarr" } else { ".zarr" };
        let bpp = product.data_type().size();
        let bpp = if layout == Layout::Flat { format!(".bpp_{bpp}") } else { String::new() };
        match self {
            Self::File(stem) => format!("{stem}{end}"),
            Self::Directory(run) => format!("{run}.dp_{product}{bpp}.module_{module}{end}"),
        }
    }

    /// Whether `store` is the name of one of this run's stores.
    pub fn owns(&self, store: &str) -> bool {
        match self {
            Self::Directory(_) => {
                !is_zip_name(store) && Self::from_store_name(store).as_ref() == Some(self)
            }
            Self::File(stem) => matches!(store.strip_prefix(stem), Some(".zarr" | "_L1.zarr")),
        }
    }

    /// The manifest's key in the directory of the stores.
    pub fn manifest_key(&self) -> String {
        format!("{}{META_END}/manifest.json", self.text())
    }

    pub fn text(&self) -> &str {
        let (Self::Directory(name) | Self::File(name)) = self;
        name
    }

    /// The run whose manifest is in the folder `name`.
    pub fn from_manifest_folder(name: &str) -> Option<Self> {
        Some(Self::Directory(name.strip_suffix(META_END)?.to_owned()))
    }

    /// The path of its one store of `kind`, from the directory of the stores.
    pub fn path(&self, kind: StoreKind) -> String {
        format!("{}{}", self.text(), kind.path_end())
    }

    /// The key of its verdict, beside its manifest.
    pub fn verdict_key(&self) -> String {
        format!("{}{META_END}/verdict.json", self.text())
    }

    /// The key of the empty object which says that its stores may have changed since.
    pub fn outdated_verdict_key(&self) -> String {
        format!("{}{META_END}/.verdict-outdated", self.text())
    }

    /// The key of the table of its good intervals.
    pub fn good_time_key(&self) -> String {
        format!("{}{META_END}/good_time.csv", self.text())
    }

    /// The folder that keeps the damaged files which good copies have replaced.
    pub fn replaced_files_key(&self) -> String {
        format!("{}{META_END}/replaced", self.text())
    }

    /// The names of the tables that go with that store.
    pub fn tables(&self, kind: StoreKind) -> Vec<String> {
        let names: &[&str] = match kind {
            StoreKind::Events => &["events", "coincidences"],
            StoreKind::Transients => &["transients"],
            _ => &[],
        };
        names.iter().map(|name| format!("{}.{name}.csv", self.text())).collect()
    }
}

/// What a path says of a store, zipped or not. That serves to search a directory: anyone can
/// rename a store, so what it holds is told only by its metadata.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct StoreName {
    /// A stream's, unless the path says otherwise.
    pub kind: StoreKind,
    /// The run that it belongs to.
    pub run: Option<String>,
    /// Which stream of that run it holds.
    pub stream: Option<StreamName>,
    /// The last part of the path, less `.zarr` and `.zip`.
    pub stem: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct StreamName {
    pub product: Product,
    pub module: u32,
    pub level: Level,
}

impl StoreName {
    /// It takes any path.
    pub fn parse(path: &str) -> Self {
        let path = Self::unzipped(path.trim_end_matches('/'));
        let last_part = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        let stem = last_part(path.strip_suffix(".zarr").unwrap_or(path));
        for kind in StoreKind::OF_A_RUN {
            if let Some(run) = path.strip_suffix(kind.path_end()) {
                return Self { kind, run: Some(last_part(run)), stream: None, stem };
            }
        }
        let (run, stream) = run_and_stream(&stem).filter(|_| Self::is_store(path)).unzip();
        Self { kind: StoreKind::Stream, run, stream, stem }
    }

    /// A store that is not named after a run is one by itself.
    pub fn run_or_stem(self) -> String {
        self.run.unwrap_or_else(|| self.stem.strip_suffix("_L1").unwrap_or(&self.stem).to_owned())
    }

    /// `name`, less a `.zip` at its end.
    pub fn unzipped(name: &str) -> &str {
        if is_zip_name(name) { &name[..name.len() - ".zip".len()] } else { name }
    }

    /// Whether `name` is that of a store or of a manifest's folder, and so holds no runs.
    pub fn is_output(name: &str) -> bool {
        Self::is_store(name) || RunName::from_manifest_folder(name).is_some()
    }

    /// Whether a search of a directory takes `name` for a store.
    pub fn is_store(name: &str) -> bool {
        Self::unzipped(name).ends_with(".zarr")
    }
}

fn run_and_stream(stem: &str) -> Option<(String, StreamName)> {
    let (run, rest) = stem.rsplit_once(".dp_")?;
    let (product, module) = rest.split_once(".module_")?;
    let product = Product::from_name(product.split(".bpp_").next()?)?;
    let (module, level) =
        module.strip_suffix("_L1").map_or((module, Level::L0), |m| (m, Level::L1));
    Some((run.to_owned(), StreamName { product, module: module.parse().ok()?, level }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_is_named_after_its_run_which_then_owns_it() {
        let run = RunName::Directory("a.dp_b.pffd".to_owned());
        let file = RunName::File("one".to_owned());
        for (run, level, layout, name) in [
            (&run, Level::L0, Layout::Nested, "a.dp_b.pffd.dp_ph256.module_3.zarr"),
            (&run, Level::L1, Layout::Nested, "a.dp_b.pffd.dp_ph256.module_3_L1.zarr"),
            (&run, Level::L0, Layout::Flat, "a.dp_b.pffd.dp_ph256.bpp_2.module_3.zarr"),
            (&file, Level::L1, Layout::Nested, "one_L1.zarr"),
        ] {
            assert_eq!(run.store(Product::Ph256, 3, level, layout), name);
            assert!(run.owns(name) && !run.owns(&format!("other{name}")));
        }
    }

    #[test]
    fn a_path_says_kind_run_and_level() {
        use StoreKind::{Events, Housekeeping, Stream};
        for (path, kind, run, level) in [
            ("L1/a.dp_ph256.module_3_L1.zarr.ZIP", Stream, Some("a"), Some(Level::L1)),
            ("a.events.zarr/", Events, Some("a"), None),
            ("L0/a.panoseti-meta/hk.zarr", Housekeeping, Some("a"), None),
            ("a.dp_ph256.module_3.zip", Stream, None, None),
        ] {
            let name = StoreName::parse(path);
            let found = (name.kind, name.run.as_deref(), name.stream.map(|stream| stream.level));
            assert_eq!(found, (kind, run, level), "{path}");
        }
    }
}
