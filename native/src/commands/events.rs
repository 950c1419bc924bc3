use clap::Args;
use pano_core::events::{Clock, EventSettings};

use crate::catalog::Selection;
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::operations::events::search;
use crate::settings::{CommonFlags, StoreFlags};
use crate::storage::{Location, Storage};

/// Find the air showers among pulse heights, and those that several modules saw
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native events obs.pffd out
  pano-native events L0 out --clock host --window 2ms

It writes OUT_DIR/RUN.events.zarr and OUT_DIR/RUN.events.csv for each run.")]
pub struct Events {
    /// A run, any directory with runs below it, an L0 store, or a directory of those
    source: Location,
    /// The directory of the results
    out_dir: Location,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    search: EventFlags,
    /// Treat recovered damage, and pulse heights that are left out, as an error
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    policy: Policy,
    #[command(flatten)]
    common: CommonFlags,
}

#[derive(Args)]
pub struct EventFlags {
    /// The clock for coincidences: board or host [default: board, if that is locked]
    #[arg(long)]
    clock: Option<Clock>,
    /// The window for a coincidence, such as 500ns [default: 5us for board, 1ms for host]
    #[arg(long, value_name = "TIME", value_parser = nanoseconds)]
    window: Option<i64>,
}

impl EventFlags {
    pub fn apply_to(&self, settings: &mut EventSettings) {
        settings.clock = self.clock.or(settings.clock);
        if let Some(window_ns) = self.window {
            (settings.board_window_ns, settings.host_window_ns) = (window_ns, window_ns);
        }
    }
}

impl Events {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let mut context = super::configure(storage, &self.common, &StoreFlags::default())?;
        self.search.apply_to(&mut context.config.events);
        context.policy = self.policy;
        search(context.on(self.selection, self.strict), &self.source, &self.out_dir)
    }
}

/// A number and a unit; a whole number alone is nanoseconds.
fn nanoseconds(text: &str) -> Result<i64, &'static str> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit_ns = match &text.trim()[number.len()..] {
        "" if number.parse::<u64>().is_ok() => 1.0,
        "ns" => 1.0,
        "us" | "µs" | "μs" => 1e3,
        "ms" => 1e6,
        "s" => 1e9,
        _ => return Err("give it a unit: ns, us, ms or s"),
    };
    let ns = number.trim().parse::<f64>().map_err(|_| "write a time such as 5us")? * unit_ns;
    let is_usable = (0.0..=EventSettings::MOST_WINDOW_NS as f64).contains(&ns);
    is_usable.then_some(ns.round() as i64).ok_or("it must be from 0 to 1s")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_is_a_time() {
        for (text, expected) in [
            ("500", Some(500)),
            ("5 µs", Some(5000)),
            ("1.5ms", Some(1_500_000)),
            ("1e-3s", Some(1_000_000)),
            ("0.001", None),
            ("2s", None),
            ("-1ms", None),
            ("ms", None),
        ] {
            assert_eq!(nanoseconds(text).ok(), expected, "{text}");
        }
    }
}
