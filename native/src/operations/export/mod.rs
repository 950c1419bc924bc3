//! Writing a span of a store as a store of its own, or as one zip.

mod destination;
mod zip_sink;

use std::time::Instant;

use pano_core::export::{Export, Request};
use pano_core::store::Level;
use pano_core::{Error, Product};
use pollster::block_on;
use serde::Serialize;

use crate::catalog::{Contents, check_is_apart};
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::storage::{Location, Storage};
use crate::terminal::{self, Console, ReportFormat, count, label};
use destination::Destination;

/// One call of `export`.
pub struct Exporting<'a> {
    pub storage: &'a Storage,
    pub console: Console,
    pub request: Request,
    pub overwrite: bool,
    pub format: ReportFormat,
}

#[derive(Serialize)]
struct Report {
    source: String,
    location: String,
    level: Level,
    product: Product,
    module: Option<u32>,
    frames: u64,
    time_span: Option<(String, String)>,
    seconds: f64,
    warnings: Vec<String>,
}

impl Exporting<'_> {
    pub fn run(&self, from: &Location, to: &Location) -> Result<()> {
        let started = Instant::now();
        let source = self.storage.open(from)?;
        let store = Contents::at(&source, &self.console)?.into_stream_store(&source)?;
        check_is_apart(from, to)?;
        let pipeline = Pipeline::new(self.storage.clone(), self.console.clone());
        let destination = Destination::at(&pipeline, (&source, &store), to, self.overwrite)?;
        let export = match block_on(Export::select(&source, &store, self.request)) {
            Err(Error::Setting(reason)) => return Err(Failure::Usage(reason)),
            other => other?,
        };
        let warnings = export.warnings();
        warnings.iter().for_each(|warning| self.console.warn(warning));

        let stage = format!("{}: exporting", label(store.product, store.module));
        let bytes = export.frames() * store.images().map_or(0, |images| images.row_bytes() as u64);
        let progress = self.console.progress(stage, export.frames(), bytes);
        destination.write(&export, &|frames| progress.add(frames), &self.console)?;
        drop(progress);

        let report = Report {
            source: from.to_string(),
            location: to.to_string(),
            level: store.level,
            product: store.product,
            module: store.module,
            frames: export.frames(),
            time_span: export.time_span(),
            seconds: started.elapsed().as_secs_f64(),
            warnings,
        };
        report.print(self.format);
        Ok(())
    }
}

impl Report {
    fn print(&self, format: ReportFormat) {
        match format {
            ReportFormat::Json => terminal::print_json(self),
            ReportFormat::Text => {
                terminal::print(&terminal::one_line(&format!("wrote {}", self.location)));
                let (stream, frames) = (label(self.product, self.module), count(self.frames));
                terminal::print(&format!("  {} of {stream}, {frames} frames", self.level));
                if let Some((earliest, latest)) = &self.time_span {
                    terminal::print(&format!("  from {earliest} to {latest}"));
                }
            }
            ReportFormat::Nothing => {}
        }
    }
}
