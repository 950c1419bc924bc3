//! A run's streams and housekeeping.

use futures::executor::block_on;
use pano_core::pff::{Housekeeping, read_housekeeping};
use pano_core::quality::{Damage, Health, Quality};
use pano_core::store::Input;
use pano_core::stream::{Rescan, Stream, StreamFiles, until_index_holds};
use pano_core::time;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Inspection, health_lines};
use crate::catalog::Run;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::pipeline::{FrameSource, side_by_side};
use crate::storage::Dir;
use crate::terminal::{self, label, print_section, stream_table};

struct StreamFacts {
    stream: Stream,
    span: Option<(i64, i64)>,
    /// With `--scan`.
    health: Option<Health>,
}

#[derive(Serialize)]
struct HousekeepingFile {
    name: String,
    size: u64,
    /// With `--scan`.
    records: Option<Housekeeping>,
}

impl Inspection<'_> {
    pub(super) fn of_run(&self, run: &Run) -> Result<()> {
        let workers = self.pipeline.storage.tuning.workers;
        let listed = run.listing.streams.iter();
        let results = side_by_side(workers, listed, |listed| self.stream_facts(&run.dir, listed));
        interrupt::check()?;
        let errors = results.iter().filter_map(|result| result.as_ref().err());
        let errors: Vec<_> = errors.chain(&run.listing.unusable).map(ToString::to_string).collect();
        let streams: Vec<_> = results.into_iter().flatten().collect();
        let housekeeping = self.housekeeping(run)?;
        self.print_json(&json!({
            "kind": "run",
            "location": run.dir.location().to_string(),
            "streams": streams.iter().map(StreamFacts::report).collect::<Vec<_>>(),
            "housekeeping": housekeeping,
            "warnings": run.listing.warnings,
            "errors": errors,
        }));
        if !self.as_json {
            print(&streams, &housekeeping);
        }
        let console = &self.pipeline.console;
        run.listing.warnings.iter().for_each(|warning| console.warn(warning));
        errors.iter().for_each(|error| console.error(error));
        if errors.is_empty() { Ok(()) } else { Err(Failure::Reported(1)) }
    }

    fn stream_facts(&self, dir: &Dir, listed: &StreamFiles) -> pano_core::Result<StreamFacts> {
        let mut source = FrameSource::of_pff(dir, listed, &self.pipeline.console)?;
        let health = self.scan.then(|| self.health(&mut source)).transpose()?;
        until_index_holds(&mut source, Rescan::ThatFile, |source| {
            let Input::Pff(stream) = source.input.clone() else {
                return Err(pano_core::Error::Setting("a store has no files".to_owned()));
            };
            let span = match &health {
                Some(health) => health.tally.span,
                None => block_on(stream.time_span(&source.dir))?,
            };
            Ok((stream, span))
        })
        .map(|(stream, span)| StreamFacts { stream, span, health })
    }

    fn housekeeping(&self, run: &Run) -> Result<Vec<HousekeepingFile>> {
        let mut files = Vec::new();
        for (name, size) in run.listing.housekeeping.iter().cloned() {
            let records = self.scan.then(|| block_on(read_housekeeping(&run.dir, &name, size)));
            files.push(HousekeepingFile { name, size, records: records.transpose()? });
        }
        Ok(files)
    }
}

fn print(streams: &[StreamFacts], housekeeping: &[HousekeepingFile]) {
    if !streams.is_empty() {
        terminal::print(&stream_table(streams.iter().map(|facts| (&facts.stream, facts.span))));
    }
    for facts in streams {
        let mut lines = facts.health.as_ref().map(health_lines).unwrap_or_default();
        lines.extend(facts.warnings());
        print_section(&label(facts.stream.product, Some(facts.stream.module)), &lines);
    }
    for file in housekeeping {
        print_section(&file.name, &file.lines());
    }
    if !streams.iter().all(StreamFacts::is_exact) {
        terminal::print("\nFrame counts are from each file's two ends; --scan reads every frame.");
    }
}

impl HousekeepingFile {
    fn lines(&self) -> Vec<String> {
        let size = terminal::size(self.size);
        let mut lines = vec![format!("housekeeping records, {size}; no images")];
        let Some(records) = &self.records else { return lines };
        if let (Some(first), Some(last)) = (&records.first_time, &records.last_time) {
            lines.push(format!("from {first} to {last}"));
        }
        for (device, count) in &records.devices {
            lines.push(format!("{device}: {count} records"));
        }
        if records.unreadable_bytes > 0 {
            lines.push(format!("{} bytes are not records", records.unreadable_bytes));
        }
        lines
    }
}

impl StreamFacts {
    fn is_exact(&self) -> bool {
        self.health.is_some() || self.stream.unscanned_files().is_empty()
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = Damage::of(&self.stream).warnings();
        if let Some(health) = &self.health {
            warnings.extend(health.tally.counts.warnings());
            warnings.extend(health.warnings());
        }
        warnings
    }

    fn report(&self) -> Value {
        let Self { stream, span, health } = self;
        let files = stream.files.iter();
        let files = files.map(|f| json!({"name": f.name, "size": f.size, "frames": f.frames()}));
        let damage = Damage::of(stream);
        let quality = match health {
            Some(health) => json!(Quality { damage, counts: health.tally.counts.clone() }),
            None => json!(damage),
        };
        json!({
            "product": stream.product,
            "module": stream.module,
            "frames": stream.frames(),
            "exact": self.is_exact(),
            "bytes": stream.bytes(),
            "first_time": span.map(|span| time::iso(span.0)),
            "last_time": span.map(|span| time::iso(span.1)),
            "files": files.collect::<Vec<_>>(),
            "quality": quality,
            "scan": health,
            "warnings": self.warnings(),
        })
    }
}
