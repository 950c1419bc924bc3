//! Tasks as lines of JSON, which a worker on any machine can carry out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pano_core::plan::{Writing, fingerprint};
use pano_core::stream::Stream;
use pano_core::{Error, Input, Job, Pass, Result};
use parking_lot::Mutex;
use pollster::block_on;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::runtime::Handle;

use super::{flush, run_task};
use crate::catalog::work_folder::{BEGUN_KEY, PLAN_KEY, parse_plan};
use crate::failure::Failure;
use crate::storage::{Access, Dir, Guard, Location, Storage, Tuning};
use crate::{VERSION, terminal};

/// How long a worker trusts that its plan is still the store's.
const PLAN_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// A pass, and where its data is. It holds no credentials.
#[derive(Serialize, Deserialize)]
pub struct WorkerOrder {
    version: String,
    access: Access,
    tuning: Tuning,
    input: String,
    /// The input's files that lie in other folders, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    input_files: BTreeMap<String, String>,
    /// Unless the input is a store, or the stores' plans have it.
    index: Option<Stream>,
    /// Each store, with the fingerprint of its [`mark`].
    stores: Vec<(String, String)>,
    /// The pass's; `None` if the worker is only to check that it sees the input and the stores.
    pub name: Option<String>,
    pass: Value,
    #[serde(skip_serializing)]
    tasks: Value,
}

/// What came of an order.
#[derive(Serialize, Deserialize)]
pub(super) struct WorkerReply<Done> {
    /// How many of its tasks, from the first, are behind the results.
    pub tasks_done: usize,
    pub results: Vec<Done>,
    pub error: Option<Error>,
}

impl WorkerOrder {
    pub fn new<P: Pass<Dir>>(job: &Job<'_, Dir>, pass: &P) -> Result<Self> {
        let marked = |store: &&Dir| Ok((address(store), fingerprint(&mark(store)?)));
        Ok(Self {
            index: job.input.stream().filter(|_| !is_planned::<P>()).cloned(),
            stores: job.stores.iter().map(marked).collect::<Result<_>>()?,
            name: Some(P::NAME.to_owned()),
            pass: json!(pass),
            ..Self::to_see(job.source, &[])
        })
    }

    /// An order that only checks that `input` and `outputs` can be seen.
    pub(super) fn to_see(input: &Dir, outputs: &[Dir]) -> Self {
        let elsewhere = input.files_elsewhere().iter();
        let elsewhere = elsewhere.map(|(name, at)| (name.clone(), at.absolute().to_string()));
        Self {
            version: VERSION.to_owned(),
            access: input.storage().access,
            tuning: Tuning { workers: 1, ..input.storage().tuning },
            input: address(input),
            input_files: elsewhere.collect(),
            index: None,
            stores: outputs.iter().map(|dir| (address(dir), String::new())).collect(),
            name: None,
            pass: Value::Null,
            tasks: Value::Null,
        }
    }

    /// This order with `tasks`, as one line.
    pub fn line<T: Serialize>(&self, tasks: &[T]) -> String {
        #[derive(Serialize)]
        struct Line<'a, T> {
            #[serde(flatten)]
            order: &'a WorkerOrder,
            tasks: &'a [T],
        }
        serde_json::to_string(&Line { order: self, tasks }).unwrap_or_default()
    }

    /// `place` names the line in messages.
    pub fn parse(line: &str, place: &str) -> Result<Self, Failure> {
        let not_a_task =
            || Failure::Usage(format!("{place}: not a task; use the lines that plan prints"));
        let order: Value = serde_json::from_str(line).map_err(|_| not_a_task())?;
        if let Some(version) = order["version"].as_str().filter(|&version| version != VERSION) {
            return Err(Failure::Failed(format!(
                "the task is from pano-native {version} and this is {VERSION}; \
                 install one version everywhere"
            )));
        }
        Self::deserialize(order).ok().filter(|order| order.tuning.is_sound()).ok_or_else(not_a_task)
    }

    pub fn check_sight(&self, runtime: &Handle) -> Result<()> {
        let storage = Storage::new(runtime, self.access, self.tuning);
        let mut addresses = self.stores.iter().map(|(address, _)| address).chain([&self.input]);
        addresses.try_for_each(|address| check_is_visible(&storage.open(&location(address)?)?))
    }

    /// Runs its tasks, which are of pass `P`, and prints the reply as JSON.
    pub fn carry_out<P: Pass<Dir>>(self, runtime: &Handle) -> Result<()> {
        let mut reply = WorkerReply { tasks_done: 0, results: Vec::new(), error: None };
        reply.error = self.run_tasks::<P>(runtime, &mut reply).err();
        terminal::print_json_text(&serde_json::to_string(&reply).unwrap_or_default());
        reply.error.map_or(Ok(()), Err)
    }

    fn run_tasks<P: Pass<Dir>>(
        mut self,
        runtime: &Handle,
        reply: &mut WorkerReply<P::Done>,
    ) -> Result<()> {
        let storage = Storage::new(runtime, self.access, self.tuning).with_servers_known_to_be_up();
        let mut elsewhere = BTreeMap::new();
        for (name, address) in self.input_files {
            elsewhere.insert(name, location(&address)?);
        }
        let source = storage.open(&location(&self.input)?)?.with_files(elsewhere);
        let (mut stores, mut plans) = (Vec::new(), Vec::new());
        for (address, expected) in &self.stores {
            let store = storage.open(&location(address)?)?;
            let mark = mark(&store)?;
            if fingerprint(&mark) != *expected {
                return Err(replaced(&store));
            }
            plans.extend(mark.as_ref().and_then(|text| parse_plan::<Value>(text.as_bytes())));
            stores.push(store.guarded(while_mark_is(mark, store.clone())));
        }
        let unsound =
            |error| Error::Setting(format!("this is not a task that plan prints: {error}"));
        if let Some(pass) = self.pass.as_object_mut().filter(|_| is_planned::<P>()) {
            self.index = Option::deserialize(&json!(plans.first())["stream"]).map_err(unsound)?;
            pass.insert("plans".to_owned(), plans.into());
        }
        let (input, source) = match self.index {
            Some(index) => (Input::Pff(index), source),
            None => (block_on(Input::open_store(&source))?, source.remembering()),
        };
        let job = Job { stores: stores.iter().collect(), ..Job::new("", &source, &input) };
        let pass = P::deserialize(self.pass).map_err(unsound)?;
        let mut tasks = Vec::deserialize(self.tasks).map_err(unsound)?.into_iter();
        let result = tasks.try_for_each(|task| {
            reply.results.push(run_task(&job, &pass, task)?);
            reply.results = P::condense(std::mem::take(&mut reply.results));
            reply.tasks_done += 1;
            Ok(())
        });
        flush(&job).and(result)
    }
}

/// Whether the pass is the one that goes by the plans in its stores. Its orders stay short.
fn is_planned<P: Pass<Dir>>() -> bool {
    P::NAME == <Writing as Pass<Dir>>::NAME
}

fn check_is_visible(dir: &Dir) -> Result<()> {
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

/// What tells one attempt at writing a store from another: its plan, or else its beginning.
fn mark(store: &Dir) -> Result<Option<String>> {
    let bytes = match store.read_all(PLAN_KEY)? {
        None => store.read_all(BEGUN_KEY)?,
        plan => plan,
    };
    Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

fn location(address: &str) -> Result<Location> {
    address.parse().map_err(Error::Setting)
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
fn while_mark_is(expected: Option<String>, dir: Dir) -> Guard {
    let checked = Mutex::new(Instant::now());
    Arc::new(move || {
        let mut checked = checked.lock();
        if checked.elapsed() > PLAN_CHECK_INTERVAL {
            if mark(&dir)? != expected {
                return Err(replaced(&dir));
            }
            *checked = Instant::now();
        }
        Ok(())
    })
}
