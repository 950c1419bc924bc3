//! Tasks as lines of JSON, which a worker on any machine can carry out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pano_core::baseline::Focus;
use pano_core::plan::{Learned, Outcome, Plan, Task, fingerprint};
use pano_core::quality::Survey;
use pano_core::store::Store;
use pano_core::transients::MovieSearch;
use pano_core::{Error, Input};
use parking_lot::Mutex;
use pollster::block_on;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::StreamJob;
use super::search_job::SearchJob;
use crate::catalog::work_folder::{PLAN_KEY, parse_plan};
use crate::failure::{Failure, Result};
use crate::storage::{Access, Dir, Guard, Location, Storage, Tuning};
use crate::{VERSION, terminal};

/// How long a worker trusts that its plan is still the store's.
const PLAN_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Some tasks, and where their plans and data are. It holds no credentials.
#[derive(Serialize, Deserialize)]
pub struct WorkerOrder {
    version: String,
    access: Access,
    tuning: Tuning,
    input: String,
    /// The input's files that lie in other folders, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    input_files: BTreeMap<String, String>,
    input_is_store: bool,
    /// Each store, and the fingerprint of the plan that it holds.
    stores: Vec<(String, String)>,
    /// Directories that the worker must be able to see.
    must_see: Vec<String>,
    /// Only a driver that waits for the reply has a use for it.
    #[serde(default)]
    pub wants_survey: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    focus: Option<Focus>,
    tasks: Vec<Task>,
    /// In place of those, a part of the movie whose search is the plan of the one store.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    part: Option<u64>,
}

/// What came of an order.
#[derive(Serialize, Deserialize, Default)]
pub(super) struct WorkerReply {
    /// The progress made.
    pub units: u64,
    /// How many of its tasks, from the first, are behind the outcomes.
    pub tasks_done: usize,
    pub outcomes: Vec<Outcome>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub survey: Option<Survey>,
    pub error: Option<Error>,
}

impl WorkerOrder {
    /// An order with no tasks yet.
    pub fn new(job: &StreamJob<'_>) -> Self {
        let stores = job.targets.iter().map(|(plan, dir)| (address(dir), plan.fingerprint()));
        let elsewhere = job.input.files_elsewhere().iter();
        let elsewhere = elsewhere.map(|(name, at)| (name.clone(), at.absolute().to_string()));
        Self {
            version: VERSION.to_owned(),
            access: job.storage.access,
            tuning: Tuning { workers: 1, ..job.storage.tuning },
            input: address(job.input),
            input_files: elsewhere.collect(),
            input_is_store: job.input_store.is_some(),
            stores: stores.collect(),
            must_see: Vec::new(),
            wants_survey: true,
            focus: job.focus.clone(),
            tasks: Vec::new(),
            part: None,
        }
    }

    /// An order that only checks that `input` and `outputs` can be seen.
    pub(super) fn to_see(storage: &Storage, input: &Dir, outputs: &[Dir]) -> Self {
        let job = StreamJob { storage, input, input_store: None, targets: Vec::new(), focus: None };
        Self { must_see: outputs.iter().chain([input]).map(address).collect(), ..Self::new(&job) }
    }

    /// As one line, the order to search one `part` of a movie.
    pub(super) fn to_search(storage: &Storage, job: &SearchJob<'_>, part: u64) -> String {
        let (input, input_store) = (job.source, job.input.store());
        let reading = StreamJob { storage, input, input_store, targets: Vec::new(), focus: None };
        let stores = vec![(address(job.store), fingerprint(job.movie))];
        Self { stores, part: Some(part), ..Self::new(&reading) }.line(&[])
    }

    /// This order with `tasks`, as one line.
    pub fn line(&mut self, tasks: &[Task]) -> String {
        self.tasks = tasks.to_vec();
        serde_json::json!(self).to_string()
    }

    fn carry_out(&self, runtime: &Handle, reply: &mut WorkerReply) -> pano_core::Result<()> {
        let mut storage = Storage::new(runtime, self.access, self.tuning);
        if self.must_see.is_empty() {
            storage = storage.with_servers_known_to_be_up();
        }
        let open = |address: &String| storage.open(&address.parse().map_err(Error::Setting)?);
        for address in &self.must_see {
            check_is_visible(&open(address)?)?;
        }
        let mut elsewhere = BTreeMap::new();
        for (name, address) in &self.input_files {
            elsewhere.insert(name.clone(), address.parse().map_err(Error::Setting)?);
        }
        let input = open(&self.input)?.with_files(elsewhere);
        let input_store = self.input_is_store.then(|| block_on(Store::open(&input))).transpose()?;
        if let (Some(part), [(address, fingerprint)]) = (self.part, &self.stores[..]) {
            let (movie, store): (MovieSearch, _) = planned_store(open(address)?, fingerprint)?;
            let stored = input_store.map(|store| Input::Store(store.into()));
            let frames =
                movie.stream.clone().map(Input::Pff).or(stored).ok_or_else(|| replaced(&store))?;
            return SearchJob { source: &input, input: &frames, movie: &movie, store: &store }
                .run(part);
        }
        let mut targets: Vec<(Plan, _)> = Vec::new();
        for (address, fingerprint) in &self.stores {
            targets.push(planned_store(open(address)?, fingerprint)?);
        }
        let targets = targets.iter().map(|(plan, dir)| (plan, dir)).collect();
        let (input_store, focus) = (input_store.as_ref(), self.focus.clone());
        let job = StreamJob { storage: &storage, input: &input, input_store, targets, focus };
        let (units, mut learned) = (std::cell::Cell::new(0), Learned::default());
        let result = self.tasks.iter().try_for_each(|task| {
            job.run(task, &|more| units.set(units.get() + more)).map(|more| add(&mut learned, more))
        });
        (reply.units, reply.tasks_done) = (units.get(), learned.tasks.len());
        (reply.outcomes, reply.survey) =
            (learned.outcomes, self.wants_survey.then_some(learned.survey));
        job.flush().and(result)
    }

    /// `place` names the line in messages.
    fn parse(line: &str, place: &str) -> Result<Self> {
        let not_a_task =
            || Failure::Usage(format!("{place}: not a task; use the lines that plan prints"));
        let order: serde_json::Value = serde_json::from_str(line).map_err(|_| not_a_task())?;
        if let Some(version) = order["version"].as_str().filter(|&version| version != VERSION) {
            return Err(Failure::Failed(format!(
                "the task is from pano-native {version} and this is {VERSION}; \
                 install one version everywhere"
            )));
        }
        Self::deserialize(order).ok().filter(|order| order.tuning.is_sound()).ok_or_else(not_a_task)
    }
}

/// Samples are large, so they travel merged.
fn add(learned: &mut Learned, more: Learned) {
    learned.tasks.extend(more.tasks);
    learned.survey.merge(more.survey);
    for outcome in more.outcomes {
        match (outcome, learned.outcomes.last_mut()) {
            (Outcome::Sampled(part), Some(Outcome::Sampled(sample))) => sample.merge(part),
            (outcome, _) => learned.outcomes.push(outcome),
        }
    }
}

fn check_is_visible(dir: &Dir) -> pano_core::Result<()> {
    if let Location::Http(_) = dir.location() {
        return Ok(());
    }
    match dir.entries() {
        Err(Error::Missing { location }) => {
            let reason = "the worker cannot see it; use a shared file system or S3".to_owned();
            Err(Error::Io { location, reason })
        }
        other => other.map(drop),
    }
}

/// The plan in a store, and that store for as long as it keeps the plan.
fn planned_store<P: Serialize + DeserializeOwned>(
    dir: Dir,
    expected: &str,
) -> pano_core::Result<(P, Dir)> {
    let bytes = dir.read_all(PLAN_KEY)?;
    match bytes.as_deref().and_then(parse_plan::<P>) {
        Some(plan) if fingerprint(&plan) == expected => {
            Ok((plan, dir.guarded(while_plan_is(bytes, dir.clone()))))
        }
        _ => Err(replaced(&dir)),
    }
}

fn address(dir: &Dir) -> String {
    dir.location().absolute().to_string()
}

fn replaced(dir: &Dir) -> Error {
    let reason = "this task's plan is not there: the store is finished, was planned again, or cannot \
                  be seen from this machine; run the command again";
    Error::Io { location: dir.location().to_string(), reason: reason.to_owned() }
}

/// A worker can outlive its driver, and must then not write into a store that was planned anew.
fn while_plan_is(bytes: Option<Vec<u8>>, dir: Dir) -> Guard {
    let checked = Mutex::new(Instant::now());
    Arc::new(move || {
        let mut checked = checked.lock();
        if checked.elapsed() > PLAN_CHECK_INTERVAL {
            if dir.read_all(PLAN_KEY)? != bytes {
                return Err(replaced(&dir));
            }
            *checked = Instant::now();
        }
        Ok(())
    })
}

/// Carries out each line, which comes with its name for messages, and prints the reply as JSON.
pub fn run_orders(runtime: &Handle, lines: impl Iterator<Item = (String, String)>) -> Result<()> {
    for (place, line) in lines {
        let mut reply = WorkerReply::default();
        reply.error = WorkerOrder::parse(&line, &place)?.carry_out(runtime, &mut reply).err();
        terminal::print_json_text(&serde_json::to_string(&reply).unwrap_or_default());
        match reply.error {
            Some(Error::Mismatch { location, offset, .. }) => {
                return Err(Failure::Failed(format!(
                    "{location} is irregular at byte {offset}; \
                     convert will index it again and do the rest"
                )));
            }
            Some(error) => return Err(error.into()),
            None => {}
        }
    }
    Ok(())
}
