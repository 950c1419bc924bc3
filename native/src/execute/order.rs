//! Tasks as lines of JSON, and `pano-native task`, which runs them on any machine.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::executor::block_on;
use pano_core::Error;
use pano_core::plan::{Outcome, Task};
use pano_core::store::Store;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::Work;
use crate::convert::{PLAN_KEY, read_plan};
use crate::failure::{Failure, Result};
use crate::settings::Tuning;
use crate::storage::{Access, Dir, Guard, Location, Storage};
use crate::{VERSION, console};

/// How long a worker trusts that its plan is still the store's.
const PLAN_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Some tasks, and where their plans and data are. It holds no credentials.
#[derive(Serialize, Deserialize)]
pub struct Order {
    version: String,
    access: Access,
    tuning: Tuning,
    input: String,
    input_is_store: bool,
    /// Each store, and the fingerprint of the plan that it holds.
    stores: Vec<(String, String)>,
    /// Directories that the worker must be able to see.
    must_see: Vec<String>,
    pub(super) tasks: Vec<Task>,
}

/// What came of an order.
#[derive(Serialize, Deserialize, Default)]
pub(super) struct Reply {
    /// The progress made.
    pub units: u64,
    pub outcomes: Vec<Outcome>,
    pub error: Option<Error>,
}

impl Order {
    /// An order with no tasks yet.
    pub fn new(work: &Work<'_>) -> Self {
        let stores = work.targets.iter().map(|(plan, dir)| (address(dir), plan.fingerprint()));
        Self {
            version: VERSION.to_owned(),
            access: work.storage.access,
            tuning: Tuning { workers: 1, ..work.storage.tuning },
            input: address(work.input),
            input_is_store: work.input_store.is_some(),
            stores: stores.collect(),
            must_see: Vec::new(),
            tasks: Vec::new(),
        }
    }

    /// An order that only checks that `input` and `outputs` can be seen.
    pub(super) fn to_see(storage: &Storage, input: &Dir, outputs: &[&Dir]) -> Self {
        let must_see = outputs.iter().chain([&input]).map(|dir| address(dir)).collect();
        Self {
            must_see,
            ..Self::new(&Work { storage, input, input_store: None, targets: Vec::new() })
        }
    }

    /// This order with `tasks`, as one line.
    pub fn line(&mut self, tasks: &[Task]) -> String {
        self.tasks = tasks.to_vec();
        serde_json::json!(self).to_string()
    }

    fn carry_out(&self, runtime: &Handle, reply: &mut Reply) -> pano_core::Result<()> {
        let storage = Storage::new(runtime, self.access, self.tuning);
        let open = |address: &String| storage.open(&address.parse().map_err(Error::Setting)?);
        for address in &self.must_see {
            let dir = open(address)?;
            let seen = if let Location::Http(_) = dir.location() {
                Ok(())
            } else {
                dir.entries().map(drop)
            };
            seen.map_err(|error| match error {
                Error::Missing { location } => {
                    let reason =
                        "the worker cannot see it; use a shared file system or S3".to_owned();
                    Error::Io { location, reason }
                }
                other => other,
            })?;
        }
        let input = open(&self.input)?;
        let input_store = self.input_is_store.then(|| block_on(Store::open(&input))).transpose()?;
        let mut targets = Vec::new();
        for (address, fingerprint) in &self.stores {
            let dir = open(address)?;
            let bytes = dir.read_all(PLAN_KEY)?;
            let plan = bytes
                .as_deref()
                .and_then(read_plan)
                .filter(|plan| plan.fingerprint() == *fingerprint);
            let plan = plan.ok_or_else(|| replaced(&dir))?;
            targets.push((plan, dir.guarded(while_plan_is(bytes, dir.clone()))));
        }
        let targets = targets.iter().map(|(plan, dir)| (plan, dir)).collect();
        let work =
            Work { storage: &storage, input: &input, input_store: input_store.as_ref(), targets };
        let units = std::cell::Cell::new(0);
        let result = self.tasks.iter().try_for_each(|task| {
            match (
                work.run(task, &|more| units.set(units.get() + more))?,
                reply.outcomes.last_mut(),
            ) {
                (Outcome::Sampled(part), Some(Outcome::Sampled(sample))) => sample.merge(part),
                (outcome, _) => reply.outcomes.push(outcome),
            }
            Ok(())
        });
        reply.units = units.get();
        work.flush().and(result)
    }
}

fn address(dir: &Dir) -> String {
    dir.location().absolute().to_string()
}

fn replaced(dir: &Dir) -> Error {
    let reason = "this task's plan is not there: the store is finished, was planned again, or cannot \
                  be seen from this machine; run plan or convert again";
    Error::Io { location: dir.location().to_string(), reason: reason.to_owned() }
}

/// A worker can outlive its driver, and must then not write into a store that was planned anew.
fn while_plan_is(bytes: Option<Vec<u8>>, dir: Dir) -> Guard {
    let checked = Mutex::new(Instant::now());
    Arc::new(move || {
        let mut checked = checked.lock();
        if checked.elapsed() > PLAN_CHECK_INTERVAL {
            (dir.read_all(PLAN_KEY)? == bytes).then_some(()).ok_or_else(|| replaced(&dir))?;
            *checked = Instant::now();
        }
        Ok(())
    })
}

/// Runs lines `part`, `part + of`, … of `file`, and prints a line of JSON for each.
pub fn task_command(runtime: &Handle, file: &Path, part: u64, of: u64) -> Result<()> {
    if part >= of {
        return Err(Failure::WrongCall(format!("--part counts from 0, so it must be below {of}")));
    }
    let wrong = |reason: String| Failure::WrongCall(format!("{}{reason}", file.display()));
    let text: Box<dyn Read> = match file == Path::new("-") {
        true => Box::new(std::io::stdin()),
        false => Box::new(std::fs::File::open(file).map_err(|error| wrong(format!(": {error}")))?),
    };
    for (number, line) in
        (1..).zip(BufReader::new(text).lines()).skip(part as usize).step_by(of as usize)
    {
        let not_a_task =
            || wrong(format!(", line {number}: not a task; use the lines that plan prints"));
        let order: serde_json::Value =
            line.ok().and_then(|l| serde_json::from_str(&l).ok()).ok_or_else(not_a_task)?;
        if let Some(version) = order["version"].as_str().filter(|&version| version != VERSION) {
            return Err(Failure::Failed(format!(
                "the task is from pano-native {version} and this is {VERSION}; install one version everywhere"
            )));
        }
        let order = Order::deserialize(order)
            .ok()
            .filter(|order| order.tuning.is_sound())
            .ok_or_else(not_a_task)?;
        let mut reply = Reply::default();
        reply.error = order.carry_out(runtime, &mut reply).err();
        console::print_json_text(&serde_json::to_string(&reply).unwrap_or_default());
        match reply.error {
            Some(Error::Mismatch { location, offset, .. }) => {
                return Err(Failure::Failed(format!(
                    "{location} is irregular at byte {offset}; convert will index it again and do the rest"
                )));
            }
            Some(error) => return Err(error.into()),
            None => {}
        }
    }
    Ok(())
}
