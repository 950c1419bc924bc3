//! The reports of `inspect --json`.

use pano_core::quality::{Damage, Quality, warnings};
use pano_core::store::{EXPORTED_FROM, Store};
use pano_core::verdict::Verdict;
use pano_core::zarr::Array;
use pano_core::{AnyStore, time};
use serde_json::{Value, json};

use super::run::{HousekeepingFile, RunFacts, StreamFacts};
use super::stores::{StoreFacts, StoresFacts};
use crate::catalog::{Run, RunSummary, Runs};

#[derive(Default)]
pub(super) struct RunsReport {
    runs: Vec<RunSummary>,
    streams: Vec<Value>,
    housekeeping: Vec<HousekeepingFile>,
}

impl RunsReport {
    pub(super) fn add(&mut self, run: &Run, facts: RunFacts) {
        self.runs.push(RunSummary { verdict: facts.verdict, ..RunSummary::new(run) });
        self.streams.extend(facts.streams.iter().map(|stream| pff_stream(run, stream)));
        self.housekeeping.extend(facts.housekeeping);
    }

    pub(super) fn finish(self, found: &Runs, errors: &[String]) -> Value {
        let the_run = found.runs.first().filter(|_| found.is_the_run);
        json!({
            "kind": if found.is_the_run { "run" } else { "runs" },
            "location": the_run.map_or(&found.location, |run| run.dir.location()).to_string(),
            "runs": self.runs,
            "streams": self.streams,
            "housekeeping": self.housekeeping,
            "warnings": found.all_warnings(),
            "errors": errors,
        })
    }
}

fn pff_stream(run: &Run, facts: &StreamFacts) -> Value {
    let StreamFacts { stream, span, scan } = facts;
    let health = scan.as_ref().map(|scan| &scan.health);
    let files = stream.files.iter();
    let files = files.map(|f| json!({"name": f.name, "size": f.size, "frames": f.frames()}));
    let damage = Damage::from_stream(stream);
    let quality = match health {
        Some(health) => json!(Quality { damage, counts: health.tally.counts.clone() }),
        None => json!(damage),
    };
    json!({
        "run": run.title(),
        "product": stream.product,
        "module": stream.module,
        "frames": stream.frames(),
        "exact": facts.is_exact(),
        "bytes": stream.bytes(),
        "first_time": span.map(|span| time::iso(span.start)),
        "last_time": span.map(|span| time::iso(span.end)),
        "files": files.collect::<Vec<_>>(),
        "quality": quality,
        "scan": health,
        "findings": scan.as_ref().map(|scan| &scan.assessment.findings),
        "warnings": facts.warnings(),
    })
}

pub(super) fn one_store(facts: &StoreFacts, verdict: Option<&Verdict>) -> Value {
    let mut report = store(facts);
    report["runs"] =
        verdict.map(|verdict| run(&facts.name().run_or_stem(), verdict)).into_iter().collect();
    report
}

pub(super) fn stores(facts: &StoresFacts) -> Value {
    let runs = Vec::from_iter(facts.verdicts.iter().map(|(name, verdict)| run(name, verdict)));
    let (events, stores): (Vec<_>, Vec<_>) =
        facts.stores.iter().map(store).partition(|report| report["kind"] == "events");
    json!({"kind": "stores", "runs": runs, "stores": stores, "events": events, "errors": facts.errors})
}

fn run(name: &str, verdict: &Verdict) -> Value {
    let mut report = json!(verdict);
    report["name"] = json!(name);
    report
}

fn store(facts: &StoreFacts) -> Value {
    let mut report = match &facts.store {
        AnyStore::Stream(store) => stream_store(facts, store),
        AnyStore::Events(store) => json!({
            "kind": "events",
            "run": store.summary.run,
            "streams": store.summary.streams,
            "coincidences": store.summary.coincidences,
            "settings": store.summary.settings,
        }),
        AnyStore::Transients(store) => json!({
            "kind": "transients",
            "run": store.summary.run,
            "movies": store.summary.movies,
            "candidates": store.summary.candidates,
            "older_rules": store.summary.has_older_rules(),
            "settings": store.summary.settings,
        }),
        AnyStore::Housekeeping(store) => {
            json!({"kind": "housekeeping", "findings": store.overview.findings})
        }
    };
    let array = |array: &Array| {
        json!({
            "path": array.path, "data_type": array.data_type, "shape": array.shape,
            "chunk_rows": array.chunk_rows, "object_rows": array.object_rows,
        })
    };
    report["location"] = json!(facts.dir.location().to_string());
    report["arrays"] = facts.store.arrays().values().map(array).collect();
    report
}

fn stream_store(facts: &StoreFacts, store: &Store) -> Value {
    let assessment = facts.scan.as_ref().map(|scan| &scan.assessment).or(store.assessment());
    let findings = assessment.map(|known| &known.findings);
    let all = [store.caveats(), findings.cloned().unwrap_or_else(|| store.findings())].concat();
    json!({
        "kind": "store",
        "run": facts.name().run,
        "writer": store.writer,
        "level": store.level,
        "layout": store.layout,
        "product": store.product,
        "module": store.module,
        "frames": store.frames,
        "attributes": store.attributes,
        EXPORTED_FROM: store.root_attributes.get(EXPORTED_FROM),
        "scan": facts.health(),
        "findings": findings,
        "warnings": warnings(&all),
    })
}
