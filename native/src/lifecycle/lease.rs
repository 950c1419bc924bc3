//! One writer for each store, on any storage, with no lock left standing by a kill.
//!
//! A writer stores a lock under a name of its own and then lists: whoever sees another live lock
//! gives way; of those that start together, all but the one whose name is first. A lock is dead if its process on this machine has ended, or if its heartbeat stops.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use pano_core::{Error, Result};
use parking_lot::Mutex;

use crate::catalog::work_folder::WORK_DIR;
use crate::interrupt;
use crate::storage::{Dir, Guard};
use crate::terminal::Console;

const HEARTBEAT: Duration = Duration::from_secs(3);
/// A holder changes nothing once its last heartbeat is this old,
const TRUSTED: Duration = Duration::from_secs(9);
/// and others take over once they have watched it stand still for this long.
const DEAD_AFTER: Duration = Duration::from_secs(15);
const ATTEMPTS: u32 = 4;
/// How long a writer that needs only a moment waits for its turn.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Lease {
    holder: Arc<Holder>,
    heart: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

struct Holder {
    dir: Dir,
    id: String,
    /// By the wall clock, which unlike `Instant` goes on while a laptop sleeps.
    last_beat: Mutex<SystemTime>,
}

impl Lease {
    pub fn take(dir: &Dir, console: &Console) -> Result<Self> {
        Self::try_to_take(dir, console)?
    }

    /// For a place that each writer holds only for a moment.
    pub fn take_in_turn(dir: &Dir, console: &Console) -> Result<Self> {
        let started = Instant::now();
        loop {
            match Self::try_to_take(dir, console)? {
                Err(_) if started.elapsed() < PATIENCE => interrupt::check()?,
                taken_or_refused => return taken_or_refused,
            }
        }
    }

    /// The inner error is the refusal, where another writer is in the way.
    pub fn try_to_take(dir: &Dir, console: &Console) -> Result<Result<Self>> {
        let known = machine().zip(process_id(std::process::id()));
        let id = known.map_or(format!("{:016x}", fastrand::u64(..)), |(at, process)| at + &process);
        let holder = Holder { dir: dir.urgent(), id, last_beat: Mutex::new(SystemTime::now()) };
        let mut lease = Self { holder: Arc::new(holder), heart: None };
        let holder = lease.holder.clone();
        for attempt in 1.. {
            let others = holder.others()?;
            for other in &others {
                // Another that is just starting may be about to give way to this one.
                if attempt == ATTEMPTS && !is_dead(dir, other, console)? {
                    let reason = "another conversion is writing it; wait for that, or stop it";
                    return Ok(Err(holder.refusal(reason)));
                }
                if attempt == ATTEMPTS || has_ended_here(other) == Some(true) {
                    dir.remove([lock_key(other).as_str(), &beat_key(other)])?;
                }
            }
            if others.is_empty() || holder.others()?.is_empty() {
                *holder.last_beat.lock() = SystemTime::now();
                // NFS remembers for a while that a file was not there, so a lock has one at once.
                dir.write(&beat_key(&holder.id), Vec::new())?;
                dir.write(&lock_key(&holder.id), Vec::new())?;
                if holder.outlasts_rivals()? {
                    break;
                }
                dir.remove([lock_key(&holder.id).as_str()])?;
            }
            if attempt >= ATTEMPTS {
                return Ok(Err(
                    holder.refusal("another conversion is starting on it; wait for that")
                ));
            }
            thread::sleep(Duration::from_millis(fastrand::u64(20..200)));
        }
        let (stop, stopped) = mpsc::channel();
        let heart = thread::Builder::new().spawn(move || {
            while stopped.recv_timeout(HEARTBEAT) == Err(mpsc::RecvTimeoutError::Timeout) {
                // A failure shows when the guard next needs a heartbeat.
                drop(holder.beat());
            }
        });
        lease.heart = Some((stop, heart.map_err(crate::limits::no_thread)?));
        Ok(Ok(lease))
    }

    /// Whether a writer that is still at work holds `dir`.
    pub fn is_held(dir: &Dir, console: &Console) -> Result<bool> {
        for id in holders(dir)? {
            if !is_dead(dir, &id, console)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Lets changes through only while the lease is certainly held.
    pub fn guard(&self) -> Guard {
        let holder = self.holder.clone();
        Arc::new(move || {
            let age = holder.last_beat.lock().elapsed();
            if age.is_ok_and(|age| age < TRUSTED) { Ok(()) } else { holder.beat() }
        })
    }

    /// Removes the work directory of a finished store.
    pub fn release_finished(mut self) -> Result<()> {
        self.stop_heart();
        let (dir, lock) = (&self.holder.dir, lock_key(&self.holder.id));
        let objects = dir.child(WORK_DIR).walk()?;
        let keys: Vec<_> = objects.keys().map(|name| format!("{WORK_DIR}/{name}")).collect();
        dir.remove(keys.iter().map(String::as_str).filter(|key| *key != lock))?;
        dir.remove([lock.as_str()])
    }

    fn stop_heart(&mut self) {
        if let Some((stop, heart)) = self.heart.take() {
            drop(stop);
            drop(heart.join());
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.stop_heart();
        let Holder { dir, id, .. } = &*self.holder;
        // If this fails, the next conversion finds the lock dead.
        drop(dir.remove([lock_key(id).as_str(), &beat_key(id)]));
        // No further: the store's empty directories may be another writer's, just made.
        dir.child(WORK_DIR).prune();
    }
}

impl Holder {
    fn others(&self) -> Result<Vec<String>> {
        Ok(holders(&self.dir)?.into_iter().filter(|id| *id != self.id).collect())
    }

    /// Whether its lock, which it has just written, comes to be the only one. A rival whose name is
    /// later gives way, unless that holds the lease already.
    fn outlasts_rivals(&self) -> Result<bool> {
        let started = Instant::now();
        loop {
            let Some(first) = self.others()?.into_iter().min() else { return Ok(true) };
            if first < self.id || started.elapsed() > HEARTBEAT {
                return Ok(false);
            }
            thread::sleep(Duration::from_millis(10));
        }
    }

    fn beat(&self) -> Result<()> {
        let started = SystemTime::now();
        self.dir.write(&beat_key(&self.id), fastrand::u64(..).to_string().into_bytes())?;
        if self.dir.size_of(&lock_key(&self.id))?.is_none() {
            return Err(self.refusal("another conversion took it over while this one was stalled"));
        }
        *self.last_beat.lock() = started;
        Ok(())
    }

    fn refusal(&self, reason: &str) -> Error {
        Error::Io { location: self.dir.location().to_string(), reason: reason.to_owned() }
    }
}

fn holders(dir: &Dir) -> Result<Vec<String>> {
    let objects = dir.child(WORK_DIR).walk()?;
    let ids = objects.keys().filter_map(|name| name.strip_prefix("lock."));
    // A name with `#` is a lock that is still being staged on disk.
    Ok(ids.filter(|id| !id.contains('#')).map(str::to_owned).collect())
}

fn lock_key(id: &str) -> String {
    format!("{WORK_DIR}/lock.{id}")
}

fn beat_key(id: &str) -> String {
    format!("{WORK_DIR}/beat.{id}")
}

fn is_dead(dir: &Dir, id: &str, console: &Console) -> Result<bool> {
    if let Some(ended) = has_ended_here(id) {
        return Ok(ended);
    }
    console.note(&format!(
        "{}: locked from another machine; watching for up to {} s whether that is still at work",
        dir.location(),
        DEAD_AFTER.as_secs()
    ));
    let (mut first, started) = (None, Instant::now());
    while started.elapsed() < DEAD_AFTER {
        // Listing first keeps NFS from answering out of its cache.
        let listed = dir.child(WORK_DIR).walk()?;
        if !listed.contains_key(&format!("lock.{id}")) {
            break;
        }
        let has_beat = listed.contains_key(&format!("beat.{id}"));
        let beat = if has_beat { dir.read_all(&beat_key(id)) } else { Ok(None) };
        // On NFS, a file that is replaced while it is read gives an error.
        let Ok(beat) = beat else { return Ok(false) };
        if *first.get_or_insert(beat.clone()) != beat && beat.is_some() {
            return Ok(false);
        }
        thread::sleep(Duration::from_millis(500));
    }
    Ok(true)
}

/// Whether the lock's process has ended, if it was on this machine.
fn has_ended_here(id: &str) -> Option<bool> {
    let process = id.strip_prefix(&machine()?)?;
    let pid = u32::from_str_radix(process.get(4..)?, 16).ok()?;
    Some(process_id(pid).as_deref() != Some(process))
}

/// Stands for the processes that this one can see: those of this boot, namespace and user.
/// Ids are short so that a lock's key is no longer than a store's own, which servers limit.
fn machine() -> Option<String> {
    let mut hasher = DefaultHasher::new();
    std::fs::read("/proc/sys/kernel/random/boot_id").ok()?.hash(&mut hasher);
    std::fs::read_link("/proc/self/ns/pid").ok()?.hash(&mut hasher);
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find(|line| line.starts_with("Uid:")).hash(&mut hasher);
    Some(format!("{:08x}", hasher.finish() as u32))
}

/// The low bits of a running process's start time, and its number, which alone is used again.
fn process_id(pid: u32) -> Option<String> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let fields: Vec<_> = stat.rsplit_once(')')?.1.split_whitespace().collect();
    let (state, threads, start) = (*fields.first()?, *fields.get(17)?, fields.get(19)?);
    let start = start.parse::<u64>().ok()? as u16;
    (state != "Z" || threads != "1").then(|| format!("{start:04x}{pid:x}"))
}
