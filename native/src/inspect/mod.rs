//! `inspect`: what a run or a store holds.

mod run;
mod store;

use futures::executor::block_on;
use pano_core::Product;
use pano_core::quality::Health;
use pano_core::store::Store;
use pano_core::stream::{FrameReader, Frames};
use serde_json::json;

use crate::console::{self, Console, Progress};
use crate::failure::Result;
use crate::storage::{Location, Storage};
use crate::subject::Subject;

const BATCH_FRAMES: u64 = 256;

pub fn inspect(storage: &Storage, location: &Location, scan: bool, as_json: bool) -> Result<()> {
    let (dir, console) = (storage.open(location)?, Console::new(false));
    let (stores, is_one) = match Subject::at(&dir)? {
        Subject::Run(run) => return run::inspect(&run, storage, &console, scan, as_json),
        Subject::Store(store) => (vec![(dir, *store)], true),
        Subject::Stores(names) => {
            let open =
                |name: &String| Ok((dir.child(name), block_on(Store::open(&dir.child(name)))?));
            (names.iter().map(open).collect::<Result<_>>()?, false)
        }
    };
    let mut reports = Vec::new();
    for (dir, store) in &stores {
        let health = scan.then(|| store::scan(dir, store, &console)).transpose()?;
        reports.push(store::report(dir, store, health.as_ref()));
        if !as_json {
            store::print(dir, store, health.as_ref(), is_one);
        }
    }
    if as_json {
        console::print_json(&if is_one {
            reports.remove(0)
        } else {
            json!({"kind": "stores", "stores": reports})
        });
    }
    Ok(())
}

/// Reads every frame.
fn health(
    mut reader: impl FrameReader,
    product: Product,
    frames: u64,
    progress: &Progress<'_>,
) -> pano_core::Result<Health> {
    let (mut health, mut batch) = (Health::default(), Frames::new(product));
    for start in (0..frames).step_by(BATCH_FRAMES as usize) {
        block_on(reader.read_ahead(
            start..frames.min(start + BATCH_FRAMES),
            1,
            frames,
            &mut batch,
        ))?;
        health.add(&batch);
        progress.add(batch.headers.len() as u64);
    }
    health.finish(product);
    Ok(health)
}

/// The lines that a full pass adds to a stream's or a store's report.
fn health_lines(health: &Health) -> Vec<String> {
    let step =
        health.typical_step_seconds.map(|step| format!("typical step between frames: {step:.6} s"));
    let (received, lost) = (health.packets_received, health.packets_lost);
    let clocks = &health.tally.counts.time_sources;
    let lines = [
        format!(
            "packets by quabo: received {received:?}, lost {lost:?}; gaps in time: {}",
            health.gap_count
        ),
        format!(
            "frames by clock: {} locked, {} offset, {} host, {} none",
            clocks.locked, clocks.offset, clocks.host, clocks.none
        ),
    ];
    step.into_iter().chain(lines).collect()
}

fn print_section(title: &str, lines: &[String]) {
    if !lines.is_empty() {
        console::print(&format!("\n{}", console::one_line(title)));
        lines.iter().for_each(|line| console::print(&format!("  {}", console::one_line(line))));
    }
}
