//! `convert`, `baseline` and `plan`: their arguments, checked and turned into surveys.

mod build;
mod destination;
mod lease;
mod manifest;
mod report;
mod session;
mod survey;

use futures::executor::block_on;
use pano_core::store::{Layout, Level, RunName, Settings, Store};
use pano_core::{Error, run_configs};
use tokio::runtime::Handle;

pub use destination::{PLAN_KEY, read_plan};
pub use manifest::finished_stores;
use report::StreamReport;
use session::Session;
use survey::{Policy, Survey};

use crate::cli::{BaselineArgs, ConvertArgs, LayoutArg};
use crate::execute::side_by_side;
use crate::failure::{Failure, Result};
use crate::run::{Run, stream_table};
use crate::storage::{Access, Dir, Location};

/// Converts a run; or with `only_plan`, prints the tasks that would.
pub fn convert(
    runtime: &Handle,
    access: Access,
    args: &ConvertArgs,
    only_plan: bool,
) -> Result<()> {
    let policy = Policy { overwrite: args.write.overwrite, strict: args.strict };
    let mut session = Session::new(runtime, access, &args.write, policy)?;
    let Session { storage, console, config, .. } = &session;
    let mut run = Run::open(&storage.open(&args.run.run)?)?;
    run.select(&args.run.product, &args.run.module, console)?;
    let mut levels = vec![(Level::L0, open_output(&session, &args.run.l0_dir)?)];
    if let Some(location) = &args.run.l1_dir {
        levels.push((Level::L1, open_output(&session, location)?));
    }
    let (run_configs, warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
    warnings.iter().for_each(|warning| console.warn(warning));

    let surveys = side_by_side(session.streams_at_once(), run.listing.streams.iter(), |listed| {
        let store = |(level, dir): &(Level, Dir)| {
            let is_flat = *level == Level::L0 && args.layout == LayoutArg::Flat;
            let layout = if is_flat { Layout::Flat } else { Layout::Nested };
            let name = run.name.store(listed.product, listed.module, *level, layout);
            (dir.child(&name), Settings { layout, ..config.store(*level, listed.product) })
        };
        let survey = Survey::of_pff(
            &run.dir.clone(),
            listed,
            &run_configs,
            levels.iter().map(store).collect(),
            policy,
        );
        (StreamReport::new(listed.product, Some(listed.module)), survey)
    });
    let streams = surveys
        .iter()
        .filter_map(|(_, survey)| survey.as_ref().ok()?.outputs.first()?.plan.stream.as_ref());
    if !args.write.common.quiet && streams.clone().next().is_some() {
        let streams =
            streams.map(|stream| (stream, block_on(stream.time_span(&run.dir)).ok().flatten()));
        console.note(&format!("{}\n", stream_table(streams)));
    }
    session.errors.extend(run.listing.unusable.iter().map(ToString::to_string));
    let outputs: Vec<_> = levels.iter().map(|(_, dir)| dir).collect();
    session.carry_out(&run.dir, &outputs, Some(&run.name), surveys, only_plan)
}

pub fn baseline(runtime: &Handle, access: Access, args: &BaselineArgs) -> Result<()> {
    let policy = Policy { overwrite: args.write.overwrite, strict: false };
    let session = Session::new(runtime, access, &args.write, policy)?;
    let input = session.storage.open(&args.l0)?;
    let wrong = |reason: &str| Err(Failure::WrongCall(format!("{} {reason}", args.l0)));
    let store = match block_on(Store::open(&input)) {
        Err(Error::Unfinished { .. }) if matches!(input.entries(), Err(Error::Missing { .. })) => {
            return wrong("does not exist; give an L0 store");
        }
        Err(error @ Error::Unfinished { .. }) => return Err(Failure::WrongCall(error.to_string())),
        other => other?,
    };
    if store.level == Level::L1 {
        return wrong("is an L1 store, with its baseline already subtracted; give the L0 store");
    }
    if store.frames == 0 {
        return wrong("has no frames");
    }
    if args.l1.is_within(&args.l0) || args.l0.is_within(&args.l1) {
        return wrong(
            "is the input, so L1 cannot be written in it or around it; choose another place",
        );
    }
    let (parent, name) = args.l1.split();
    let parent = open_output(&session, &parent)?;
    let report = StreamReport::new(store.product, store.module);
    let settings = session.config.store(Level::L1, store.product);
    let survey = Survey::of_store(&input, store, parent.child(&name), settings, policy);
    session.carry_out(
        &input,
        &[&parent],
        RunName::of_store(&name).as_ref(),
        vec![(report, survey)],
        false,
    )
}

/// Opens a directory for stores, and finds out now if its bucket cannot be reached.
fn open_output(session: &Session<'_>, location: &Location) -> Result<Dir> {
    if let Location::Http(_) = location {
        return Err(Failure::WrongCall(format!(
            "{location} cannot be written; use a path or s3://"
        )));
    }
    let dir = session.storage.open(location)?;
    if let Location::Disk(path) = location {
        let nearest = path.ancestors().find(|path| path.exists());
        if let Some(file) = nearest.filter(|path| !path.is_dir()) {
            let reason = format!("{} is not a directory; choose a writable one", file.display());
            return Err(Failure::WrongCall(format!("cannot write to {location}: {reason}")));
        }
    } else {
        dir.entries()?;
    }
    Ok(dir)
}
