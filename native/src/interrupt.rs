//! The one async runtime, and stopping in good order on Ctrl-C or SIGTERM.

use std::io;
use std::sync::LazyLock;

use pano_core::{Error, Result};
use tokio::runtime::Runtime;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

static STOP: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// Starts the runtime, which only waits on I/O, and listens for signals on it.
pub fn start_runtime() -> io::Result<Runtime> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    let _context = runtime.enter();
    #[cfg(unix)]
    let signals = [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?];
    #[cfg(windows)]
    let signals = [tokio::signal::windows::ctrl_c()?];
    for mut signal in signals {
        runtime.spawn(async move {
            signal.recv().await;
            STOP.cancel();
            // Stores are sound at any moment, so a second signal need not wait for tidying up.
            signal.recv().await;
            std::process::exit(1);
        });
    }
    Ok(runtime)
}

/// Fails once a signal has come.
pub fn check() -> Result<()> {
    if STOP.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
}

/// Ends when a signal comes.
pub async fn signalled() {
    STOP.cancelled().await;
}
