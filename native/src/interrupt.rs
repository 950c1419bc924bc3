//! The one async runtime, and stopping in good order on Ctrl-C or SIGTERM.

use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::Duration;

use pano_core::{Error, Result};
use tokio::runtime::Runtime;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::limits::{DISK_THREADS_PER_WORKER, check_room_for_threads, no_thread};

static STOP: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// What a command has, after a signal, to tidy up.
const GRACE: Duration = Duration::from_secs(5);

/// Starts the runtime, which only waits on I/O, with no more threads than there are `workers`.
pub fn start_runtime(workers: Option<u64>) -> Result<Runtime> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = workers.map_or(cores, |workers| cores.min(workers as usize));
    // Tokio panics if it is refused one of these, and waits for ever if it has none for the disk.
    check_room_for_threads(threads + 2).map_err(no_thread)?;
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(threads).thread_keep_alive(Duration::from_secs(u32::MAX.into()));
    if let Some(workers) = workers {
        // Two more are for leases, and for looking up hosts.
        builder.max_blocking_threads(DISK_THREADS_PER_WORKER * workers as usize + 2);
    }
    let failed = |error: io::Error| Error::Io {
        location: "this machine".to_owned(),
        reason: format!("cannot start: {error}"),
    };
    let runtime = builder.enable_all().build().map_err(failed)?;
    drop(runtime.spawn_blocking(|| ()));
    listen_for_signals(&runtime).map_err(failed)?;
    Ok(runtime)
}

fn listen_for_signals(runtime: &Runtime) -> io::Result<()> {
    let _context = runtime.enter();
    #[cfg(unix)]
    let signals = [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?];
    #[cfg(windows)]
    let signals = [tokio::signal::windows::ctrl_c()?];
    for mut signal in signals {
        runtime.spawn(async move {
            signal.recv().await;
            STOP.cancel();
            // Stores are sound at any moment, so tidying up can be cut short.
            if tokio::time::timeout(GRACE, signal.recv()).await.is_err() {
                _ = writeln!(io::stderr(), "error: {}", Error::Cancelled);
            }
            std::process::exit(1);
        });
    }
    Ok(())
}

/// Fails once a signal has come.
pub fn check() -> Result<()> {
    if STOP.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
}

/// Ends when a signal comes.
pub async fn signalled() {
    STOP.cancelled().await;
}
