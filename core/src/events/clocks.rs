//! The best clock that each pair of modules has, and their events' times on it.

use super::goodness::Standing;
use super::matching::{Matcher, Timed};
use super::offsets::{Offsets, Timekeeper};
use super::stream::EventStream;
use super::{Clock, Event, EventSettings, board_offsets};
use crate::quality::Intervals;
use crate::quality::words::listed;
use crate::statistics::median;
use crate::time::TimeSource;

/// Modules are known by their positions among those that take part.
pub(super) struct Clocks {
    /// The one that all modules have.
    pub common: Clock,
    /// Why, in words.
    pub reason: String,
    /// If that is the host's: two or more modules that use the board's among themselves, or none.
    pub on_board: Vec<usize>,
    is_locked: Vec<bool>,
    /// By module, how far its showers come after the others' on the board's clock.
    pub board_offsets_ns: Vec<i64>,
}

impl Clocks {
    pub(super) fn choose(streams: &[&EventStream], settings: &EventSettings) -> Self {
        let shares: Vec<_> = streams.iter().map(|stream| locked_share(stream)).collect();
        let with_events = || (0..streams.len()).filter_map(|at| Some((at, shares[at]?)));
        let is_locked = |share: f64| share >= settings.locked_share;
        let least_locked = with_events().min_by(|a, b| a.1.total_cmp(&b.1));
        let (fitting, mut reason) = match least_locked.filter(|&(_, share)| !is_locked(share)) {
            Some((at, share)) => {
                let (percent, module) = ((1000.0 * share).floor() / 10.0, streams[at].index.module);
                (Clock::Host, format!("only {percent}% of module {module}'s events"))
            }
            None => {
                let percent = (1e6 * settings.locked_share).round() / 1e4;
                (Clock::Board, format!("at least {percent}% of every module's events"))
            }
        };
        reason += " are locked to White Rabbit";
        let common = settings.clock.unwrap_or(fitting);
        let mut on_board: Vec<_> =
            with_events().filter(|&(_, share)| is_locked(share)).map(|(at, _)| at).collect();
        if common == Clock::Board || settings.clock.is_some() || on_board.len() < 2 {
            on_board.clear();
        } else {
            let modules = listed(on_board.iter().map(|&at| streams[at].index.module));
            reason += &format!("; modules {modules} use the board's clock among themselves");
        }
        if common != fitting {
            reason = format!("it was asked for, although {reason}");
        }
        let is_locked = shares.iter().map(|share| share.is_some_and(is_locked)).collect();
        Self { common, reason, on_board, is_locked, board_offsets_ns: vec![0; streams.len()] }
    }

    pub(super) fn shared_by(&self, a: usize, b: usize) -> Clock {
        let are_on_board = self.on_board.contains(&a) && self.on_board.contains(&b);
        if are_on_board { Clock::Board } else { self.common }
    }

    pub(super) fn matcher(&self, settings: &EventSettings) -> Matcher {
        Matcher {
            window_ns: settings.window_ns(self.common),
            close_modules: self.on_board.clone(),
            close_window_ns: settings.window_ns(Clock::Board),
        }
    }

    /// Each module's times, rising and comparable with all others, and the offsets that were
    /// taken from them.
    pub(super) fn times(
        &mut self,
        streams: &[&EventStream],
        settings: &EventSettings,
    ) -> (Vec<Vec<Timed>>, Option<Offsets>) {
        // The boards' time stands in for the first of their hosts, so offsets stay between hosts.
        let host_ahead_ns = self.on_board.first().map_or(0, |&at| host_ahead_ns(streams[at]));
        let recorded = |(at, stream): (usize, &&EventStream)| {
            let time = |event: Event<'_>| match self.common {
                Clock::Board if self.is_locked[at] => event.board_ns(),
                Clock::Board => event.unix_ns(),
                Clock::Host if self.on_board.contains(&at) => event.board_ns() + host_ahead_ns,
                Clock::Host => event.host_ns(),
            };
            let events = (0..).zip(stream.index.events()).zip(&stream.goodness.standings);
            let timed = |((event, entry), &standing)| Timed { ns: time(entry), event, standing };
            // A host's wide window would give the re-triggers of a shower its partners.
            let is_exact = self.common == Clock::Board || self.on_board.contains(&at);
            events.map(timed).filter(|it| is_exact || it.standing != Standing::Retrigger).collect()
        };
        let mut times: Vec<Vec<_>> = streams.iter().enumerate().map(recorded).collect();
        self.correct_boards(&mut times, settings);
        let offsets = (self.common == Clock::Host)
            .then(|| Offsets::fit(&self.timekeepers(streams, &times), settings));
        for (module, times) in times.iter_mut().enumerate() {
            if let Some(offsets) = &offsets {
                times.iter_mut().for_each(|time| time.ns = offsets.corrected(module, time.ns));
            }
            times.sort_by_key(|time| time.ns);
        }
        (times, offsets)
    }

    fn correct_boards(&mut self, times: &mut [Vec<Timed>], settings: &EventSettings) {
        let is_on_board = |at: &usize| {
            self.is_locked[*at] && (self.common == Clock::Board || self.on_board.contains(at))
        };
        let modules = Vec::from_iter((0..times.len()).filter(is_on_board));
        modules.iter().for_each(|&at| times[at].sort_by_key(|time| time.ns));
        // A narrow window must not take the showers' way across the array for an offset.
        let window_ns = settings.board_window_ns.max(EventSettings::default().board_window_ns);
        let lists = Vec::from_iter(modules.iter().map(|&at| &times[at][..]));
        let found = board_offsets::find(&lists, window_ns, (1e6 * settings.max_offset_ms) as i64);
        for (at, offset_ns) in modules.into_iter().zip(found) {
            times[at].iter_mut().for_each(|time| time.ns -= offset_ns);
            self.board_offsets_ns[at] = offset_ns;
        }
    }

    /// The modules on the board's clock count as one, which comes first to be the reference.
    fn timekeepers(&self, streams: &[&EventStream], times: &[Vec<Timed>]) -> Vec<Timekeeper> {
        let others = (0..streams.len()).filter(|at| !self.on_board.contains(at));
        let sets = [self.on_board.clone()].into_iter().chain(others.map(|at| vec![at]));
        let timekeeper = |modules: Vec<usize>| {
            let all = modules.iter().flat_map(|&at| &times[at]);
            let mut times: Vec<_> = all
                .filter(|event| event.standing != Standing::Periodic)
                .map(|event| event.ns)
                .collect();
            times.sort();
            let blind = modules.iter().flat_map(|&at| streams[at].goodness.blind_time.iter());
            Timekeeper { times, blind_time: Intervals::new(blind), modules }
        };
        sets.filter(|modules| !modules.is_empty()).map(timekeeper).collect()
    }
}

/// Among its good events, since a host that has jumped makes a locked board look unlocked; among
/// all if none is good. `None` without events.
fn locked_share(stream: &EventStream) -> Option<f64> {
    let share = |counts: fn(Standing) -> bool| {
        let (mut locked, mut all) = (0, 0);
        for (event, &standing) in stream.index.events().zip(&stream.goodness.standings) {
            locked += u32::from(counts(standing) && event.source() == TimeSource::Locked);
            all += u32::from(counts(standing));
        }
        (all > 0).then(|| f64::from(locked) / f64::from(all))
    };
    share(Standing::is_good).or_else(|| share(|_| true))
}

/// The median over its locked events.
fn host_ahead_ns(stream: &EventStream) -> i64 {
    let locked = stream.index.events().filter(|event| event.source() == TimeSource::Locked);
    median(locked.map(|event| event.host_ns() - event.unix_ns())).unwrap_or_default()
}
