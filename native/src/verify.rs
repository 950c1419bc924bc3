//! `verify`: a run's stores against its PFF.

use std::collections::BTreeMap;
use std::time::Instant;

use futures::executor::block_on;
use pano_core::pff::Certainty;
use pano_core::plan::{Outcome, Plan, Task, verify_summaries};
use pano_core::quality::Tally;
use pano_core::store::{Attributes, Layout, Level, Store};
use pano_core::stream::{Stream, StreamFiles};
use pano_core::{Error, Product};
use serde::Serialize;
use tokio::runtime::Handle;

use crate::cli::{CommonArgs, RunArgs, WriteArgs};
use crate::console::{self, Console};
use crate::execute::{Rounds, Threads, Work};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::run::{Run, label};
use crate::settings::Config;
use crate::storage::{Access, Dir, Storage};

/// Frames in a task when stores have small objects.
const LEAST_TASK_FRAMES: u64 = 8192;

#[derive(Serialize)]
struct Verdict {
    product: Product,
    module: u32,
    frames: u64,
    seconds: f64,
    stores: Vec<String>,
    error: Option<String>,
}

struct Stored {
    dir: Dir,
    store: Store,
    attributes: Attributes,
}

pub fn verify(runtime: &Handle, access: Access, args: &RunArgs, common: CommonArgs) -> Result<()> {
    let (console, flags) =
        (Console::new(common.quiet), WriteArgs { common, ..WriteArgs::default() });
    let storage = Storage::new(runtime, access, Config::load(&flags, &console)?.tuning);
    let mut run = Run::open(&storage.open(&args.run)?)?;
    run.select(&args.product, &args.module, &console)?;
    let mut levels = vec![(Level::L0, storage.open(&args.l0_dir)?)];
    levels.extend(
        args.l1_dir.as_ref().map(|dir| storage.open(dir)).transpose()?.map(|dir| (Level::L1, dir)),
    );
    let rounds = Rounds {
        executor: &Threads::new(storage.tuning.workers),
        storage: &storage,
        console: &console,
    };

    let errors: Vec<_> = run.listing.unusable.iter().map(ToString::to_string).collect();
    errors.iter().for_each(|error| console.error(error));
    let mut verdicts = Vec::new();
    for listed in &run.listing.streams {
        let (started, product, module) = (Instant::now(), listed.product, listed.module);
        let mut verdict =
            Verdict { product, module, frames: 0, seconds: 0.0, stores: Vec::new(), error: None };
        let result = verify_stream(&run, listed, &levels, rounds, &mut verdict);
        interrupt::check()?;
        (verdict.error, verdict.seconds) =
            (result.err().map(|error| error.to_string()), started.elapsed().as_secs_f64());
        verdict
            .error
            .iter()
            .for_each(|error| console.error(&format!("{}: {error}", label(product, Some(module)))));
        verdicts.push(verdict);
    }
    let is_ok = errors.is_empty() && verdicts.iter().all(|verdict| verdict.error.is_none());
    if flags.common.json {
        console::print_json(
            &serde_json::json!({"ok": is_ok, "streams": verdicts, "errors": errors}),
        );
    } else if !flags.common.quiet {
        let row = |verdict: &Verdict| {
            let sound = if verdict.stores.is_empty() { "no frames" } else { "identical" };
            let result = if verdict.error.is_some() { "FAILED" } else { sound };
            let (name, frames) =
                (label(verdict.product, Some(verdict.module)), console::count(verdict.frames));
            vec![
                name,
                frames,
                verdict.stores.len().to_string(),
                format!("{:.2}", verdict.seconds),
                result.to_owned(),
            ]
        };
        let header = ["stream", "frames", "stores", "seconds", "result"];
        console::print(&console::table(&header, 1..4, verdicts.iter().map(row).collect()));
    }
    if is_ok { Ok(()) } else { Err(Failure::Reported(1)) }
}

fn verify_stream(
    run: &Run,
    listed: &StreamFiles,
    levels: &[(Level, Dir)],
    rounds: Rounds<'_>,
    verdict: &mut Verdict,
) -> pano_core::Result<()> {
    let stream = block_on(Stream::probe(&run.dir, listed))?;
    if stream.frames() == 0 && stream.unscanned_files().is_empty() {
        stream.check_is_pff(&run.dir)?;
        // No store is right; one that is there goes on to be compared.
        if let Err(Error::Unfinished { .. }) = open(run, listed, levels[0].0, &levels[0].1) {
            return Ok(());
        }
    }
    let stores = levels
        .iter()
        .map(|(level, dir)| open(run, listed, *level, dir))
        .collect::<Result<Vec<_>, _>>()?;
    verdict.stores = stores.iter().map(|stored| stored.dir.location().to_string()).collect();
    let plan = block_on(Plan::from_pff(
        &run.dir,
        stream.clone(),
        Default::default(),
        stores[0].attributes.settings,
    ))?;
    let mut plans: Vec<_> =
        stores.iter().map(|s| Plan { settings: s.attributes.settings, ..plan.clone() }).collect();

    // A guess that the stores contradict is scanned first, or it would show as a difference.
    let recorded = &stores[0].attributes.origin.source_files;
    let mut files = stream.unscanned_files();
    files.retain(|&file| {
        let file = &stream.files[file];
        file.certainty == Certainty::Doubtful
            || !recorded.iter().any(|r| r.name == file.name && r.frames == file.frames())
    });
    let tally = loop {
        let stream = rounds.scan(&work(run, &plans, &stores, rounds), &files)?;
        plans.iter_mut().for_each(|plan| plan.reindex(stream.clone()));
        verdict.frames = stream.frames();
        match compare(run, &mut plans, &stores, rounds) {
            Err(Error::Mismatch { file, .. }) if stream.unscanned_files().contains(&file) => {
                files = vec![file]
            }
            other => break other?,
        }
    };
    let summaries = |(stored, plan): (&Stored, &Plan)| {
        block_on(verify_summaries(&stored.dir, &stored.store, plan, &tally))
    };
    stores.iter().zip(&plans).try_for_each(summaries)
}

/// Opens a stream's store, in whichever layout it is there.
fn open(run: &Run, listed: &StreamFiles, level: Level, parent: &Dir) -> pano_core::Result<Stored> {
    let [nested, flat] = [Layout::Nested, Layout::Flat]
        .map(|layout| parent.child(&run.name.store(listed.product, listed.module, level, layout)));
    let (store, dir) = match block_on(Store::open(&nested)) {
        Err(unfinished @ Error::Unfinished { .. }) => match block_on(Store::open(&flat)) {
            Err(Error::Unfinished { .. }) => return Err(unfinished),
            other => (other?, flat),
        },
        other => (other?, nested),
    };
    let is_expected = (store.level, store.product) == (level, listed.product);
    let attributes =
        store.attributes.clone().filter(|_| is_expected).ok_or_else(|| Error::Unsupported {
            location: dir.location().to_string(),
            reason: format!(
                "only a store that pano-native wrote as this stream's {level} can be verified"
            ),
        })?;
    Ok(Stored { dir, store, attributes })
}

fn work<'a>(run: &'a Run, plans: &'a [Plan], stores: &'a [Stored], rounds: Rounds<'a>) -> Work<'a> {
    let targets = plans.iter().zip(stores.iter().map(|stored| &stored.dir)).collect();
    Work { storage: rounds.storage, input: &run.dir, input_store: None, targets }
}

/// Compares every frame, and returns their tally.
fn compare(
    run: &Run,
    plans: &mut [Plan],
    stores: &[Stored],
    rounds: Rounds<'_>,
) -> pano_core::Result<Tally> {
    let frames = plans[0].origin.total_frames;
    if let Some(Stored { dir, store, attributes }) =
        stores.iter().find(|stored| stored.store.frames != frames)
    {
        let counts = format!("it has {} frames and the PFF has {frames}", store.frames);
        let difference =
            [vec![counts], attributes.origin.changes(&plans[0].origin)].concat().join("; ");
        return Err(Error::Differs { location: dir.location().to_string(), difference });
    }
    for target in 0..plans.len() {
        plans[target].baseline = rounds.baseline(&work(run, plans, stores, rounds), target)?;
    }
    let size = LEAST_TASK_FRAMES.next_multiple_of(plans[0].settings.time_chunk);
    let tasks: Vec<_> = (0..frames.div_ceil(size))
        .map(|n| Task::Verify { frames: n * size..frames.min((n + 1) * size) })
        .collect();
    let mut tallies = BTreeMap::new();
    let result =
        rounds.run(&work(run, plans, stores, rounds), "verifying", tasks.clone(), |outcome| {
            if let Outcome::Counted { first, tally } = outcome {
                tallies.insert(first, tally);
            }
        });
    // One changed PFF pixel can move the baseline and so all of L1. Then L0 tells where it is.
    if matches!(result, Err(Error::Differs { .. })) && plans.len() > 1 {
        rounds.run(&work(run, &plans[..1], stores, rounds), "verifying L0", tasks, drop)?;
    }
    result?;
    let mut total = Tally::default();
    tallies.values().for_each(|tally| total.join(tally));
    Ok(total)
}
