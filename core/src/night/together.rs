//! The spells that a stream cannot tell alone: they need the run's span, settings or other streams.

use super::account::{Account, Knowledge};
use super::roster::Roster;
use super::turns::Turns;
use crate::quality::plateaus::log_chances;
use crate::quality::rules::pace::{Departure, Rates, SURE};
use crate::quality::{Intervals, Reason, Spell};
use crate::time::SECOND_NS;

/// Two spells of a rate are one if each is so many times as long as the time between them.
const TIMES_THE_BREAK: i64 = 10;
/// A telescope that usually waits longer for a trigger does not see the sky.
const BLIND_WAIT_NS: i64 = 500 * SECOND_NS;

pub(super) fn add_spells(accounts: &mut [Account], roster: &Roster, run: (i64, i64)) {
    let turns = roster.turns.or_else(|| Turns::shown_by(accounts));
    if let Some(turns) = turns {
        accounts.iter_mut().for_each(|account| turns.excuse_waits(account));
        turns.add_those_of_movies(accounts);
    }
    let mut departures = Vec::new();
    for account in accounts.iter_mut() {
        let rates = Rates::of(&account.evidence.plateaus, &account.spells);
        account.usual_hz = (rates.usual > 0.0).then_some(rates.usual * 1e9);
        account.add_ends(run, &rates);
        account.spells.extend(without_sky(account, &rates));
        departures.push((account.module(), rates.departures(roster.factors)));
    }
    for (account, (module, its)) in accounts.iter_mut().zip(&departures) {
        let others = || departures.iter().filter(|it| it.0 != *module).map(|it| &it.1[..]);
        let sure = its.iter().filter(|it| it.is_sure() || is_sure_with(it, others()));
        account.spells.extend(without_short_breaks(sure.map(|it| it.spell).collect()));
        turns.into_iter().for_each(|turns| turns.excuse_waits(account));
        for spell in &mut account.spells {
            (spell.start_ns, spell.end_ns) = (spell.start_ns.max(run.0), spell.end_ns.min(run.1));
        }
        account.spells.retain(|spell| spell.start_ns <= spell.end_ns);
        account.spells.sort();
    }
}

/// Its own usual rate cannot show that a stream has only a pulser's triggers, or next to none.
fn without_sky(account: &Account, rates: &Rates) -> Option<Spell> {
    let is_judged = account.knowledge == Knowledge::Whole && !account.product().is_movie();
    let pauses = account.times_of(|it| matches!(it.reason, Reason::NoData | Reason::OtherMode));
    let span = account.span.filter(|_| is_judged)?;
    let is_long = Intervals::of([span]).without(&pauses).ns() > BLIND_WAIT_NS;
    (is_long && rates.usual * (BLIND_WAIT_NS as f64) < 1.0)
        .then(|| Spell::new(Reason::LowRate, span))
}

/// `spells` are in order.
fn without_short_breaks(mut spells: Vec<Spell>) -> Vec<Spell> {
    spells.dedup_by(|later, kept| {
        let is_short = later.start_ns - kept.end_ns < later.ns().min(kept.ns()) / TIMES_THE_BREAK;
        let is_one = is_short && later.reason == kept.reason && kept.reason != Reason::NoData;
        kept.end_ns = if is_one { later.end_ns } else { kept.end_ns };
        is_one
    });
    spells
}

/// Whether a fall that chance could explain in one telescope is sure, since the `others` have it too.
fn is_sure_with<'a>(fall: &Departure, others: impl Iterator<Item = &'a [Departure]>) -> bool {
    let is_same_fall = |other: &&Departure| {
        other.spell.reason != Reason::HighRate
            && other.spell.ns() / 4 < fall.spell.ns()
            && fall.spell.is_mostly_in(&Intervals::of([other.spell.interval()]))
    };
    let same = others.filter_map(|departures| departures.iter().find(is_same_fall));
    let odds: Vec<_> = same.chain([fall]).map(|it| it.log_odds).collect();
    // Telescopes share some of their showers, and so some of their luck.
    let together = odds.iter().sum::<f64>() / (odds.len() as f64).sqrt();
    fall.spell.reason != Reason::HighRate && together - log_chances(fall.spell.ns() as f64) >= SURE
}
