//! A run's streams and housekeeping.

use futures::executor::block_on;
use pano_core::pff::{Certainty, read_housekeeping};
use pano_core::quality::{Damage, Health};
use pano_core::stream::{PffReader, Stream, StreamFiles};
use pano_core::{Error, time};
use serde_json::{Value, json};

use super::{health, health_lines, print_section};
use crate::console::{self, Console};
use crate::execute::side_by_side;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::run::{Run, label, stream_table};
use crate::storage::{Dir, Storage};

struct Findings {
    stream: Stream,
    span: Option<(i64, i64)>,
    /// With `--scan`.
    health: Option<Health>,
}

pub(super) fn inspect(
    run: &Run,
    storage: &Storage,
    console: &Console,
    scan: bool,
    as_json: bool,
) -> Result<()> {
    let results = side_by_side(storage.tuning.workers, run.listing.streams.iter(), |listed| {
        Findings::of(&run.dir.clone(), listed, console, scan)
    });
    interrupt::check()?;
    let errors =
        results.iter().filter_map(|result| result.as_ref().err()).chain(&run.listing.unusable);
    let errors: Vec<_> = errors.map(ToString::to_string).collect();
    let streams: Vec<_> = results.iter().flatten().collect();
    let mut housekeeping = Vec::new();
    for (name, size) in &run.listing.housekeeping {
        housekeeping.push((
            name,
            size,
            scan.then(|| block_on(read_housekeeping(&run.dir, name, *size))).transpose()?,
        ));
    }
    if as_json {
        let file = |(name, size, records): &(_, _, _)| json!({"name": name, "size": size, "records": records});
        console::print_json(&json!({
            "kind": "run",
            "location": run.dir.location().to_string(),
            "streams": streams.iter().map(|found| found.report()).collect::<Vec<_>>(),
            "housekeeping": housekeeping.iter().map(file).collect::<Vec<_>>(),
            "warnings": run.listing.warnings,
            "errors": errors,
        }));
    } else {
        if !streams.is_empty() {
            console::print(&stream_table(streams.iter().map(|found| (&found.stream, found.span))));
        }
        for found in &streams {
            let lines =
                [found.health.as_ref().map(health_lines).unwrap_or_default(), found.warnings()]
                    .concat();
            print_section(&label(found.stream.product, Some(found.stream.module)), &lines);
        }
        for (name, size, records) in housekeeping {
            let mut lines =
                vec![format!("housekeeping records, {}; no images", console::size(*size))];
            if let Some(records) = records {
                let span = records.first_time.zip(records.last_time);
                lines.extend(span.map(|(first, last)| format!("from {first} to {last}")));
                lines.extend(
                    records
                        .devices
                        .iter()
                        .map(|(device, count)| format!("{device}: {count} records")),
                );
                let unreadable = records.unreadable_bytes;
                lines.extend(
                    (unreadable > 0).then(|| format!("{unreadable} bytes are not records")),
                );
            }
            print_section(name, &lines);
        }
        if !streams.iter().all(|found| found.is_exact()) {
            console::print(
                "\nFrame counts are from each file's two ends; --scan reads every frame.",
            );
        }
    }
    run.listing.warnings.iter().for_each(|warning| console.warn(warning));
    errors.iter().for_each(|error| console.error(error));
    if errors.is_empty() { Ok(()) } else { Err(Failure::Reported(1)) }
}

impl Findings {
    fn of(
        dir: &Dir,
        listed: &StreamFiles,
        console: &Console,
        scan: bool,
    ) -> pano_core::Result<Self> {
        let mut stream = block_on(Stream::probe(dir, listed))?;
        let label = label(listed.product, Some(listed.module));
        let mut files = stream.files_that_are(Certainty::Doubtful);
        loop {
            for file in files {
                console.note(&format!(
                    "{label}: scanning {}",
                    console::one_line(&stream.files[file].name)
                ));
                stream.files[file] = block_on(stream.scan_file(dir, file))?;
            }
            stream.check_is_pff(dir)?;
            let read_all = || {
                let progress =
                    console.progress(format!("{label}: reading"), stream.frames(), stream.bytes());
                health(PffReader::new(dir, &stream), stream.product, stream.frames(), &progress)
            };
            let found = scan.then(read_all).transpose().and_then(|health| match &health {
                Some(all) => Ok((all.tally.span, health)),
                None => Ok((block_on(stream.time_span(dir))?, None)),
            });
            match found {
                Err(Error::Mismatch { file, .. }) if stream.unscanned_files().contains(&file) => {
                    // A pass that starts again must not stop at the next file.
                    files = stream.unscanned_files();
                    files.retain(|&other| other == file || (scan && other > file));
                }
                other => return other.map(|(span, health)| Self { stream, span, health }),
            }
        }
    }

    fn is_exact(&self) -> bool {
        self.health.is_some() || self.stream.unscanned_files().is_empty()
    }

    fn warnings(&self) -> Vec<String> {
        let read = self
            .health
            .iter()
            .flat_map(|health| [health.tally.counts.warnings(), health.warnings()].concat());
        Damage::of(&self.stream).warnings().into_iter().chain(read).collect()
    }

    fn report(&self) -> Value {
        let Self { stream, span, health } = self;
        let files = stream
            .files
            .iter()
            .map(|file| json!({"name": file.name, "size": file.size, "frames": file.frames()}));
        let mut quality = json!(Damage::of(stream));
        if let Some(health) = health {
            quality = json!(pano_core::quality::Quality {
                damage: Damage::of(stream),
                counts: health.tally.counts.clone()
            });
        }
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
