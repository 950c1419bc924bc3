//! One cause is one incident, however many streams and minutes it touches.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::stream_status::{Knowledge, StreamStatus};
use crate::StreamId;
use crate::quality::rules::bursts::LONGEST_BURST_NS;
use crate::quality::words::{counted, duration, listed, time_of_day};
use crate::quality::{BadInterval, Finding, Intervals, Kind, Reason, Severity};
use crate::time::{SECOND_NS, TimeSpan};

/// The edge of a cloud or of dusk is ragged, so a bad interval this near to another is part of it.
const NEAR_NS: i64 = 300 * SECOND_NS;
/// Times that a finding spells out.
const NAMED: usize = 3;
const THROUGHOUT: &str = "throughout";
/// With this much of its time at another level, a movie's usual one is in doubt.
const ABOUT_HALF: f64 = 0.35;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cause {
    NoFrames,
    Late,
    Stopped,
    Pause,
    SilentBoard,
    Burst,
    HotPixel,
    /// The reason says it all.
    Plain(Reason),
}

pub(super) struct Incident {
    pub cause: Cause,
    pub bad_intervals: Vec<(StreamId, BadInterval)>,
    /// Who it is about, in words.
    who: String,
    run: TimeSpan,
    has_two_levels: bool,
}

/// A bad interval, with whose it is and why.
#[derive(Clone, Copy)]
struct Part {
    stream: StreamId,
    bad: BadInterval,
    cause: Cause,
}

/// The one that costs the most time comes first.
pub(super) fn find(statuses: &[StreamStatus], run: Option<TimeSpan>) -> Vec<Incident> {
    let Some(run) = run else { return Vec::new() };
    let mut parts = Vec::new();
    for status in statuses {
        let faults = status.bad_intervals.iter().filter(|bad| !bad.is_excused_in(run));
        parts.extend(faults.map(|&bad| Part {
            stream: status.id,
            bad,
            cause: cause(status, &bad),
        }));
    }
    let mut times = BTreeMap::<_, Vec<_>>::new();
    parts.iter().for_each(|part| {
        times.entry((part.cause, part.stream.module)).or_default().push(part.bad.interval())
    });
    let times: BTreeMap<_, _> =
        times.into_iter().map(|(key, all)| (key, Intervals::new(all))).collect();

    // By cause, and by module unless several have it at once.
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for part in &parts {
        let (cause, module) = (part.deepest_cause(&times), part.stream.module);
        // What another bad interval of its module explains is told with that one.
        if cause != part.cause
            && (part.cause, cause) != (Cause::Pause, Cause::Plain(Reason::LowRate))
        {
            continue;
        }
        let mut others = times.iter().filter(|((its, of), _)| *its == cause && *of != module);
        let is_shared = others.any(|(_, theirs)| is_shared(cause, &part.bad, theirs));
        let group = groups.entry((cause, (!is_shared).then_some(module))).or_default();
        group.push((part.stream, part.bad));
    }
    let incident = |((cause, _), bad_intervals): ((Cause, _), Vec<(StreamId, BadInterval)>)| {
        let streams = bad_intervals.iter().map(|bad| bad.0).sorted().dedup().collect_vec();
        let has_two_levels = statuses
            .iter()
            .any(|status| streams.contains(&status.id) && has_two_levels(status, cause));
        Incident { cause, who: who(statuses, &streams), bad_intervals, run, has_two_levels }
    };
    let mut incidents: Vec<_> = groups.into_iter().map(incident).collect();
    incidents.sort_by_key(|incident| std::cmp::Reverse(incident.times().ns()));
    incidents
}

fn cause(status: &StreamStatus, bad: &BadInterval) -> Cause {
    let names_its_pixel = |finding: &Finding| {
        finding.kind == Kind::HotPixel
            && finding.interval().is_some_and(|span| bad.is_mostly_in(&Intervals::new([span])))
    };
    let is_its_ragged_edge = |long: &BadInterval| {
        let between_ns = (bad.start_ns - long.end_ns).max(long.start_ns - bad.end_ns);
        long.reason == Reason::HighRate
            && long.ns() > LONGEST_BURST_NS
            && between_ns < NEAR_NS.min(long.ns() / 4)
    };
    let is_burst =
        || bad.ns() <= LONGEST_BURST_NS && !status.bad_intervals.iter().any(is_its_ragged_edge);
    match (bad.reason, status.span) {
        _ if status.knowledge == Knowledge::Empty => Cause::NoFrames,
        (Reason::NoData, _) if bad.quabo.is_some() => Cause::SilentBoard,
        (Reason::NoData, Some(TimeSpan { start: first_ns, .. })) if bad.end_ns < first_ns => {
            Cause::Late
        }
        (Reason::NoData, Some(TimeSpan { end: last_ns, .. })) if bad.start_ns > last_ns => {
            Cause::Stopped
        }
        (Reason::NoData, _) => Cause::Pause,
        (Reason::HighRate, _) if is_burst() => Cause::Burst,
        (Reason::HighRate, _) if status.findings.iter().any(names_its_pixel) => Cause::HotPixel,
        (reason, _) => Cause::Plain(reason),
    }
}

impl Part {
    /// What explains it in the same module at the same time, or else its own cause.
    fn deepest_cause(&self, times: &BTreeMap<(Cause, Option<u32>), Intervals>) -> Cause {
        use Reason::{BiasOff, BrightSky, Clock, Dark, HighRate, LowRate, Saturated};
        let is_triggered = !self.stream.product.is_movie();
        let deeper: &[Reason] = match self.cause {
            Cause::Late | Cause::Stopped | Cause::SilentBoard if is_triggered => &[BiasOff],
            Cause::Pause if is_triggered => &[BiasOff, Clock, LowRate],
            Cause::Pause => &[Clock],
            Cause::Plain(LowRate) => &[BiasOff, Dark],

            Cause::Plain(Dark) => &[BiasOff],
            Cause::Plain(BrightSky) => &[HighRate],
            Cause::Plain(Saturated) => &[HighRate, BrightSky],
            _ => &[],
        };
        // A thick cloud leaves one telescope no trigger at all, and the next a few.
        let explains = |cause: &Cause| {
            let is_cloud = self.cause == Cause::Pause && *cause == Cause::Plain(LowRate);
            let mut its = times
                .iter()
                .filter(|((its, of), _)| its == cause && (is_cloud || *of == self.stream.module));
            its.any(|(_, times)| self.bad.is_mostly_in(times))
        };
        deeper.iter().map(|&reason| Cause::Plain(reason)).find(explains).unwrap_or(self.cause)
    }
}

/// Whether another module has the same at these times.
fn is_shared(cause: Cause, bad: &BadInterval, theirs: &Intervals) -> bool {
    let near =
        TimeSpan::new(bad.start_ns.saturating_sub(NEAR_NS), bad.end_ns.saturating_add(NEAR_NS));
    let is_alike = |TimeSpan { start, end }| {
        (start - bad.start_ns).abs().max((end - bad.end_ns).abs()) <= NEAR_NS.min(bad.ns() / 4)
    };
    match cause {
        Cause::NoFrames => true,
        Cause::Burst => bad.is_mostly_in(theirs),
        Cause::HotPixel | Cause::SilentBoard | Cause::Plain(Reason::Clock) => false,
        Cause::Late | Cause::Stopped | Cause::Pause => theirs.iter().any(is_alike),
        Cause::Plain(_) => theirs.ns_in(near) > bad.ns() / 4,
    }
}

fn has_two_levels(status: &StreamStatus, cause: Cause) -> bool {
    let Cause::Plain(reason @ (Reason::BrightSky | Reason::Dark)) = cause else {
        return false;
    };
    let ran =
        Intervals::new(status.span).without(&status.times_of(|bad| bad.reason == Reason::NoData));
    let share = status.times_of(|bad| bad.reason == reason).ns() as f64 / ran.ns() as f64;
    (ABOUT_HALF..1.0 - ABOUT_HALF).contains(&share)
}

/// The modules; with the product, where a module has others that it does not touch.
fn who(statuses: &[StreamStatus], streams: &[StreamId]) -> String {
    let modules = streams.iter().filter_map(|stream| stream.module).sorted().dedup().collect_vec();
    let products = streams.iter().map(|stream| stream.product).sorted().dedup().collect_vec();
    let is_spared = |status: &StreamStatus| {
        status.module().is_some_and(|m| modules.contains(&m))
            && !products.contains(&status.product())
    };
    let of_modules =
        format!("module{} {}", if modules.len() == 1 { "" } else { "s" }, listed(modules.iter()));
    match (modules.is_empty(), statuses.iter().any(is_spared)) {
        (true, _) => listed(products.iter()),
        (false, true) => format!("{} of {of_modules}", listed(products.iter())),
        (false, false) => of_modules,
    }
}

impl Incident {
    fn times(&self) -> Intervals {
        self.bad_intervals.iter().map(|(_, bad)| bad).collect()
    }

    /// Its times with the ragged edges joined; the longest first.
    fn occasions(&self) -> Vec<TimeSpan> {
        let margin_ns = if matches!(self.cause, Cause::Plain(_)) {
            NEAR_NS.min(self.times().ns() / 10)
        } else {
            0
        };
        let joined = Intervals::new(
            self.times()
                .iter()
                .map(|TimeSpan { start, end }| TimeSpan::new(start, end + margin_ns)),
        );
        let mut all: Vec<_> = joined
            .iter()
            .map(|TimeSpan { start, end }| TimeSpan::new(start, end - margin_ns))
            .collect();
        all.sort_by_key(|TimeSpan { start, end }| start - end);
        all
    }

    fn is_of_several_modules(&self) -> bool {
        self.bad_intervals.iter().any(|bad| bad.0.module != self.bad_intervals[0].0.module)
    }

    fn is_cloud(&self) -> bool {
        self.cause == Cause::Plain(Reason::LowRate) && self.is_of_several_modules()
    }

    /// To the minute, or to the second if its `length_ns` needs that.
    fn clock(unix_ns: i64, length_ns: i64) -> String {
        time_of_day(unix_ns)[..if length_ns < NEAR_NS { 8 } else { 5 }].to_owned()
    }

    /// Up to `most` of its occasions, and how many more there are.
    fn when(&self, most: usize) -> String {
        let mut named = self.occasions();
        let others = named.split_off(most.min(named.len())).len() as u64;
        named.sort();
        let in_words = |TimeSpan { start, end }| match end - start {
            ns if ns >= self.run.ns() - self.run.ns() / 50 => THROUGHOUT.to_owned(),
            ns if ns < 2 * SECOND_NS => format!("at {}", Self::clock(start, ns)),
            ns => format!("from {} to {}", Self::clock(start, ns), Self::clock(end, ns)),
        };
        let more = (others > 0).then(|| format!("at {}", counted(others, "other time")));
        listed(named.into_iter().map(in_words).chain(more))
    }

    /// When its streams began or stopped; for each product, if those differ.
    fn edges(&self, edge: fn(&BadInterval) -> i64) -> String {
        let by_product: BTreeMap<_, _> =
            self.bad_intervals.iter().map(|bad| (bad.0.product, edge(&bad.1))).collect();
        let clock = |ns| Self::clock(ns, self.run.ns());
        let first_ns = edge(&self.bad_intervals[0].1);
        if by_product.values().all(|ns| (ns - first_ns).abs() <= self.times().ns() / 20) {
            return clock(first_ns);
        }
        listed(by_product.into_iter().map(|(product, ns)| format!("{} ({product})", clock(ns))))
    }

    /// What was seen, in a few words, with up to `most` times.
    pub(super) fn clause(&self, most: usize) -> String {
        let (who, when) = (&self.who, self.when(most));
        let occasions = self.times().iter().count();
        let quabos =
            self.bad_intervals.iter().map(|(_, bad)| bad.quabo).sorted().dedup().collect_vec();
        let board = match Vec::from_iter(quabos)[..] {
            [Some(quabo)] => format!("quabo {quabo} of {who}"),
            _ if self.cause == Cause::SilentBoard => format!("a board of {who}"),
            _ => who.clone(),
        };
        match self.cause {
            Cause::NoFrames => format!("{who} recorded nothing"),
            Cause::Late => format!("{who} began only at {}", self.edges(|bad| bad.end_ns)),
            Cause::Stopped => format!("{who} stopped at {}", self.edges(|bad| bad.start_ns)),
            Cause::Pause => format!("{who} paused {when}"),
            Cause::SilentBoard => format!("{board} was silent {when}"),
            Cause::Burst if occasions > most.max(2) => {
                let (first, last) =
                    self.times().iter().fold((i64::MAX, 0), |a, b| (a.0.min(b.start), b.end));
                let [first, last] = [first, last].map(|ns| Self::clock(ns, last - first));
                format!(
                    "{who} had {} between {first} and {last}",
                    counted(occasions as u64, "burst")
                )
            }
            Cause::Burst if occasions > 1 => format!("{who} had bursts {when}"),
            Cause::Burst => format!("{who} had a burst {when}"),
            Cause::HotPixel => format!("{who} had a hot pixel {when}"),
            _ if self.is_cloud() && when == THROUGHOUT => format!("{who} saw no cosmic rays"),
            _ if self.is_cloud() => format!("probably cloud {when}"),
            Cause::Plain(reason) => {
                let what = match reason {
                    Reason::HighRate => "had too many showers",
                    Reason::LowRate => "saw too few cosmic rays",
                    Reason::BrightSky => "saw a bright sky",
                    Reason::Dark => "went dark",
                    Reason::Saturated => "saturated",
                    Reason::NoSky => "showed no sky",
                    Reason::Clock => "had a wrong clock",
                    Reason::BiasOff => "had the bias off",
                    Reason::NotTracking => "did not track",
                    Reason::Logged => "had bad time in the log",
                    _ => "had a fault",
                };
                format!("{board} {what} {when}")
            }
        }
    }

    /// Its kind of finding, and what to do.
    fn kind_and_advice(&self) -> (Kind, &'static str) {
        let Cause::Plain(reason) = self.cause else {
            return match self.cause {
                Cause::Burst if self.is_of_several_modules() => {
                    (Kind::Burst, "look for a light or for interference that they share")
                }
                Cause::Burst => (Kind::Burst, "look at the pictures of that time"),
                Cause::HotPixel => (Kind::HotPixel, "check that pixel's threshold"),
                Cause::SilentBoard => (Kind::NoData, "check its power and its network"),
                _ => (Kind::NoData, "look in the recorder's log, and check that the copy is whole"),
            };
        };
        match reason {
            Reason::HighRate => {
                (Kind::HighRate, "something fakes them, so look for twilight, the moon or a light")
            }
            Reason::LowRate => (Kind::LowRate, "check the weather and the shutters"),
            Reason::Saturated => (Kind::Sky, "its pixels clip or wrap, so their values are wrong"),
            Reason::NoSky => (
                Kind::Sky,
                "its pixels repeat, or do not vary as photons do, so restart the board and check the copy",
            ),
            Reason::BrightSky => (Kind::Sky, "L1's baseline does not hold there"),
            Reason::Dark => (Kind::Sky, "check the shutter and the high voltage"),
            Reason::BiasOff => {
                (Kind::BiasOff, "the detectors saw no light then, so check the high voltage")
            }
            Reason::NotTracking => (Kind::NotTracking, "the target drifted through the camera"),
            Reason::Logged => (Kind::Logged, "change its [[log]] entry if that is wrong"),
            Reason::Clock => (Kind::Clock, "check the host's NTP"),
            _ => (Kind::Other, "a later release can say more"),
        }
    }

    pub(super) fn finding(&self) -> Finding {
        let (kind, mut advice) = self.kind_and_advice();
        let mut seen = self.clause(NAMED);
        if self.has_two_levels {
            advice = "the run has two levels for about half of it each, and we cannot know which is right";
        } else if self.is_cloud() && self.when(1) != THROUGHOUT {
            seen += &format!(", when the cosmic rays fell in {} at once", self.who);
        }
        let text = format!("{seen}, which costs {}; {advice}", duration(self.times().ns()));
        let is_routine = self.bad_intervals.iter().all(|(_, bad)| bad.is_routine_in(self.run));
        let severity = if is_routine && self.cause != Cause::NoFrames {
            Severity::Note
        } else {
            Severity::Warning
        };
        let span = self.occasions().first().copied().unwrap_or_default();
        let quabo =
            self.bad_intervals.iter().map(|(_, bad)| bad.quabo).reduce(|a, b| a.filter(|_| a == b));
        Finding {
            quabo: quabo.flatten(),
            ..Finding::new(kind, severity, text).during(span.start, span.end)
        }
    }
}
