//! Checking a run's stores against its PFF.

mod stream;

use std::time::Instant;

use pano_core::Product;
use pano_core::store::Level;
use serde::Serialize;

use crate::catalog::{Run, Selection};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::pipeline::Pipeline;
use crate::storage::Location;
use crate::terminal::{self, ReportFormat, label};

#[derive(Serialize)]
struct Report {
    ok: bool,
    streams: Vec<Verdict>,
    errors: Vec<String>,
}

#[derive(Serialize)]
struct Verdict {
    product: Product,
    module: u32,
    frames: u64,
    seconds: f64,
    stores: Vec<String>,
    error: Option<String>,
}

pub fn verify(
    pipeline: &Pipeline,
    location: &Location,
    selection: &Selection,
    levels: &[(Level, &Location)],
    format: ReportFormat,
) -> Result<()> {
    let Pipeline { storage, console, .. } = pipeline;
    let mut run = Run::open(&storage.open(location)?)?;
    run.select(selection, console)?;
    let levels = levels.iter().map(|(level, location)| Ok((*level, storage.open(location)?)));
    let levels = levels.collect::<Result<Vec<_>>>()?;

    let errors: Vec<_> = run.listing.unusable.iter().map(ToString::to_string).collect();
    errors.iter().for_each(|error| console.error(error));
    let mut streams = Vec::new();
    for listed in &run.listing.streams {
        let started = Instant::now();
        let mut verdict = Verdict::new(listed.product, listed.module);
        let result = stream::verify(pipeline, &run, listed, &levels, &mut verdict);
        interrupt::check()?;
        verdict.seconds = started.elapsed().as_secs_f64();
        if let Err(error) = result {
            console.error(&format!("{}: {error}", verdict.label()));
            verdict.error = Some(error.to_string());
        }
        streams.push(verdict);
    }
    let ok = errors.is_empty() && streams.iter().all(|verdict| verdict.error.is_none());
    Report { ok, streams, errors }.print(format);
    if ok { Ok(()) } else { Err(Failure::Reported(1)) }
}

impl Report {
    fn print(&self, format: ReportFormat) {
        match format {
            ReportFormat::Json => terminal::print_json(self),
            ReportFormat::Text => {
                let header = ["stream", "frames", "stores", "seconds", "result"];
                let rows = self.streams.iter().map(Verdict::row).collect();
                terminal::print(&terminal::table(&header, 1..4, rows));
            }
            ReportFormat::Nothing => {}
        }
    }
}

impl Verdict {
    fn new(product: Product, module: u32) -> Self {
        Self { product, module, frames: 0, seconds: 0.0, stores: Vec::new(), error: None }
    }

    fn label(&self) -> String {
        label(self.product, Some(self.module))
    }

    fn row(&self) -> Vec<String> {
        let sound = if self.stores.is_empty() { "no frames" } else { "identical" };
        vec![
            self.label(),
            terminal::count(self.frames),
            self.stores.len().to_string(),
            format!("{:.2}", self.seconds),
            if self.error.is_some() { "FAILED" } else { sound }.to_owned(),
        ]
    }
}
