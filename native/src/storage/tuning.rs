//! How much is done at once.

use serde::{Deserialize, Serialize};

/// How the work is done. None of it changes a stored byte.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Tuning {
    pub workers: usize,
    pub max_concurrent_writes: usize,
    /// Bytes in one read, unless each kind of storage chooses.
    pub read_bytes: Option<u64>,
    pub batch_frames: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        let workers = std::thread::available_parallelism().map_or(1, usize::from);
        Self { workers, max_concurrent_writes: 32, read_bytes: None, batch_frames: 512 }
    }
}

impl Tuning {
    pub const MOST_WRITES: u64 = 1 << 20;

    /// Whether values that came from a file of tasks can be used.
    pub fn is_sound(&self) -> bool {
        self.workers > 0 && (1..=Self::MOST_WRITES as usize).contains(&self.max_concurrent_writes)
    }
}
