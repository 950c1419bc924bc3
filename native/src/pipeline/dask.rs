//! Tasks on a Dask cluster, through the Python driver in `python`.
//!
//! The driver is a child process. It gets the cluster's settings and then orders, and answers
//! each with what `pano-native task` printed on a worker, all as lines of JSON.

use std::collections::{HashMap, VecDeque};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use itertools::Itertools;
use pano_core::{Error, Result};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::worker_order::{WorkerOrder, WorkerReply};
use crate::limits::no_thread;
use crate::settings::Cluster;
use crate::storage::Dir;
use crate::{PROGRAM, VERSION, interrupt};

/// The binary carries its own copy of the driver, so the two never differ in version.
const DRIVER: [(&str, &str); 4] = [
    ("__init__.py", include_str!("../../../python/pano_dask/__init__.py")),
    ("__main__.py", include_str!("../../../python/pano_dask/__main__.py")),
    ("cluster.py", include_str!("../../../python/pano_dask/cluster.py")),
    ("orders.py", include_str!("../../../python/pano_dask/orders.py")),
];
/// Orders in a pass for each of the cluster's threads. More would only load the scheduler.
const ORDERS_PER_THREAD: usize = 8;
/// An order covers at most about this much input, since all of it is lost with its worker.
const ORDER_BYTES: u64 = 2 << 30;
/// So many orders for each thread may be out, or wait for the one before them.
const ORDERS_AHEAD: usize = 4;
const SHUTDOWN_TIME: Duration = Duration::from_secs(30);

/// One line from the driver. Id 0 is the answer to the settings.
#[derive(Deserialize)]
struct Answer {
    id: u64,
    /// The cluster's threads at present.
    threads: usize,
    /// It may be large, so it follows the rest after a tab, as it is.
    #[serde(skip)]
    output: String,
    error: Option<String>,
}

impl Answer {
    /// What the worker printed; or else the driver's reason why it did not, as a failure.
    fn reply<D: DeserializeOwned>(&self) -> WorkerReply<D> {
        serde_json::from_str(&self.output).unwrap_or_else(|_| {
            let reason = self.error.as_deref().unwrap_or("a worker's answer cannot be read");
            WorkerReply { tasks_done: 0, results: Vec::new(), error: Some(failed(reason)) }
        })
    }
}

/// Who waits for each id; `None` once the driver has ended.
type Recipients = Mutex<Option<HashMap<u64, mpsc::Sender<Answer>>>>;

pub struct Dask {
    driver: Child,
    input: Mutex<Option<ChildStdin>>,
    waiting: Arc<Recipients>,
    next_id: AtomicU64,
    threads: AtomicUsize,
    _package: tempfile::TempDir,
}

impl Dask {
    /// Connects to the cluster or starts it, and checks that its workers can do the work.
    pub fn start(cluster: &Cluster, input: &Dir, outputs: &[Dir]) -> Result<Self> {
        let package =
            unpack_driver().map_err(|error| failed(format!("cannot write the driver: {error}")))?;
        let mut driver = start_driver(&cluster.python, package.path())?;
        let (stdin, stdout) = (driver.stdin.take(), driver.stdout.take());
        let dask = Self {
            driver,
            input: Mutex::new(stdin),
            waiting: Arc::new(Mutex::new(Some(HashMap::new()))),
            next_id: AtomicU64::new(0),
            threads: AtomicUsize::new(1),
            _package: package,
        };
        // The wheel's command is a script, which is called by its path, and whose executable is Python.
        let script = PROGRAM.get().filter(|path| path.is_absolute()).cloned();
        let binary = script.or_else(|| std::env::current_exe().ok()).unwrap_or_default();
        // No worker can see a folder that is yet to be made.
        let outputs = Vec::from_iter(outputs.iter().filter(|dir| dir.entries().is_ok()).cloned());
        let check = WorkerOrder::to_see(input, &outputs).line::<()>(&[]);
        let binary_dir = binary.parent().map(|dir| dir.to_string_lossy());
        let settings = json!({"cluster": cluster.kind, "version": VERSION, "binary_dir": binary_dir, "check": check});
        let inbox = dask.send(settings)?;
        let waiting = dask.waiting.clone();
        let listen = move || hand_out_answers(stdout, &waiting);
        std::thread::Builder::new().spawn(listen).map_err(no_thread)?;
        match dask.receive(&inbox)?.error {
            Some(reason) => Err(failed(reason)),
            None => Ok(dask),
        }
    }

    pub fn threads(&self) -> usize {
        self.threads.load(Relaxed).max(1)
    }

    /// Runs `tasks`, which stand for `bytes` of input, with the same promises as our threads give.
    pub(super) fn run<T: Serialize, D: DeserializeOwned>(
        &self,
        order: WorkerOrder,
        bytes: u64,
        tasks: impl ExactSizeIterator<Item = T>,
        mut merge: impl FnMut(usize, Vec<D>) -> Result<()>,
    ) -> Result<()> {
        let orders = self.threads().max(4) * ORDERS_PER_THREAD;
        let size = tasks.len().div_ceil(orders.max(bytes.div_ceil(ORDER_BYTES) as usize));
        let batches = tasks.chunks(size.max(1));
        let mut lines = batches.into_iter().map(|batch| order.line(&Vec::from_iter(batch)));
        let (mut sent, mut result) = (VecDeque::new(), Ok(()));
        loop {
            while result.is_ok()
                && sent.len() < ORDERS_AHEAD * self.threads()
                && let Some(line) = lines.next()
            {
                sent.push_back(self.send(json!({"order": line}))?);
            }
            let Some(inbox) = sent.pop_front() else { return result };
            let WorkerReply { tasks_done, results, error } = self.receive(&inbox)?.reply();
            result =
                result.and_then(|()| merge(tasks_done, results)).and(error.map_or(Ok(()), Err));
        }
    }

    fn send(&self, mut message: serde_json::Value) -> Result<mpsc::Receiver<Answer>> {
        let (answers, inbox) = mpsc::channel();
        let id = self.next_id.fetch_add(1, Relaxed);
        message["id"] = id.into();
        self.waiting.lock().as_mut().ok_or_else(driver_ended)?.insert(id, answers);
        let line = format!("{message}\n");
        let written = self.input.lock().as_mut().map(|input| input.write_all(line.as_bytes()));
        // A driver that cannot start says why before it reads anything.
        if id == 0 || matches!(written, Some(Ok(()))) { Ok(inbox) } else { Err(driver_ended()) }
    }

    fn receive(&self, inbox: &mpsc::Receiver<Answer>) -> Result<Answer> {
        loop {
            interrupt::check()?;
            let has_ended = self.waiting.lock().is_none();
            match inbox.recv_timeout(Duration::from_millis(100)) {
                Ok(answer) => {
                    self.threads.store(answer.threads, Relaxed);
                    return Ok(answer);
                }
                Err(mpsc::RecvTimeoutError::Timeout) if !has_ended => {}
                Err(_) => return Err(driver_ended()),
            }
        }
    }
}

impl Drop for Dask {
    /// The end of its input, which also comes if this process is killed, makes the driver
    /// shut down the cluster that it started.
    fn drop(&mut self) {
        self.input.lock().take();
        let started = Instant::now();
        while matches!(self.driver.try_wait(), Ok(None)) && started.elapsed() < SHUTDOWN_TIME {
            std::thread::sleep(Duration::from_millis(10));
        }
        drop(self.driver.kill().and_then(|()| self.driver.wait()));
    }
}

fn start_driver(python: &str, package: &Path) -> Result<Child> {
    let inherited = std::env::var_os("PYTHONPATH").unwrap_or_default();
    let inherited = std::env::split_paths(&inherited).filter(|path| !path.as_os_str().is_empty());
    let search_path = std::env::join_paths([package.to_owned()].into_iter().chain(inherited));
    let mut command = Command::new(python);
    command.args(["-m", "pano_dask"]).env("PYTHONPATH", search_path.unwrap_or_default());
    // Ctrl-C must reach only this process, which then has the cluster shut down in order.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(|error| {
        failed(format!("cannot run {python}: {error}; set cluster.python to a Python with Dask"))
    })
}

/// Passes each of the driver's lines to whoever waits for it, until the driver ends.
fn hand_out_answers(output: Option<ChildStdout>, waiting: &Recipients) {
    let lines =
        output.into_iter().flat_map(|out| BufReader::new(out).lines().map_while(Result::ok));
    let parse = |line: String| {
        let (head, output) = line.split_once('\t')?;
        Some(Answer { output: output.to_owned(), ..serde_json::from_str(head).ok()? })
    };
    for answer in lines.filter_map(parse) {
        let sender = waiting.lock().as_mut().and_then(|waiting| waiting.remove(&answer.id));
        drop(sender.map(|sender| sender.send(answer)));
    }
    waiting.lock().take();
}

fn unpack_driver() -> std::io::Result<tempfile::TempDir> {
    let root = tempfile::Builder::new().prefix("pano-dask-").tempdir()?;
    let package = root.path().join("pano_dask");
    std::fs::create_dir(&package)?;
    DRIVER.iter().try_for_each(|(name, source)| std::fs::write(package.join(name), source))?;
    Ok(root)
}

fn failed(reason: impl Into<String>) -> Error {
    Error::Io { location: "Dask".to_owned(), reason: reason.into() }
}

fn driver_ended() -> Error {
    failed("the driver has ended; see its messages above, then run the same command again")
}
