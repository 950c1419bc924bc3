"""What a program says of a night, against the truth."""

import json
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from support.binary import BINARY, pano
from support.nights.pixels import pixels_of
from support.nights.plan import WEATHER, Night, plan_night, plan_season
from support.nights.recorder import RUN, record_night
from support.pff import START_NS

LONG_FAULT_SECONDS = 300
#: An event's time is its first board's, and the boards of a trigger are closer than this.
SAME_EVENT_NS = 100
RATE_BANDS = [(0.5, "under 0.5 Hz"), (5, "0.5 to 5 Hz"), (np.inf, "over 5 Hz")]


@dataclass
class Score:
    night: Night
    verdict: str | None = None
    summary: str = ""
    #: The most bad time that one fault causes in one stream.
    longest_fault: float = 0
    #: Seconds that are "bad", of those "caught", "good", and of those "lost". The keys are "all",
    #: "weather", "clear", ("fault", kind), ("rate", band), ("design", what) and ("said", reason).
    seconds: dict = field(default_factory=lambda: defaultdict(Counter))
    #: In good time: "showers", of those "kept", "shared", and of those "matched".
    showers: Counter = field(default_factory=Counter)
    #: By "showers" and "cosmic rays": each stream's count in its good time, and the true mean.
    rates: dict = field(default_factory=lambda: defaultdict(list))
    #: Of the report of `events`, if that ran.
    coincidences: dict | None = None
    #: For each stream, its bad time and its spells.
    lines: list[str] = field(default_factory=list)

    def __str__(self):
        planted = [f"planted: {fault}" for fault in self.night.faults]
        said = [f"said: {self.verdict}: {self.summary}"] if self.verdict else []
        return "\n  ".join([str(self.night), *planted, *said, *self.lines])


def score_seed(seed, lick_run, binary=BINARY, with_events=True, work=None):
    """Writes the night, runs the program on it, and deletes it again."""
    night = plan_night(seed)
    with tempfile.TemporaryDirectory(dir=work) as folder:
        run = Path(folder) / RUN
        recorded = record_night(night, pixels_of(lick_run), run)

        def report(*arguments):
            # An empty file may fail a command, which must still report on the rest.
            done = pano(*arguments, "--json", code=None, binary=binary)
            assert done.stdout, f"{night}\n{done.stderr}"
            return (json.loads(done.stdout).get("runs") or [{}])[0]

        said = report("inspect", run, "--scan")
        score = score_time(night, recorded, said)
        for stream in said.get("good_time", []):
            if stream.get("cosmic_ray_hz") is not None:
                count = stream["cosmic_ray_hz"] * stream["good_seconds"]
                score.rates["cosmic rays"].append((count, _due(recorded, stream)))
        if with_events:
            events = report("events", run, Path(folder) / "events")
            score.coincidences = events.get("coincidences")
            score.showers = score_showers(recorded, events.get("table"))
            good_time = {(s["product"], s["module"]): s for s in events.get("good_time", [])}
            for stream in events.get("streams", []):
                if stream["good_seconds"]:
                    due = _due(recorded, good_time[stream["product"], stream["module"]])
                    score.rates["showers"].append((stream["showers"], due))
            # Only the events can hold the pairs of telescopes to their showers.
            if score.verdict == "good" and any(
                f["kind"] == "unshared" or f["kind"] == "clock" for f in events.get("findings", [])
            ):
                score.verdict, score.summary = events["verdict"], events["summary"]
            if events.get("error"):
                score.lines.append(f"events failed: {events['error']}")
    return score


def score_season(seed, lick_run, binary=BINARY, work=None):
    """Returns the verdicts that `process` gives its nights, of which the last is the dim one."""
    with tempfile.TemporaryDirectory(dir=work) as folder:
        runs = Path(folder) / "runs"
        for night in plan_season(seed):
            record_night(night, pixels_of(lick_run), runs / f"{night.day}.pffd")
        done = pano("process", runs, Path(folder) / "out", "--json", binary=binary)
    return [run["verdict"] for run in json.loads(done.stdout)["runs"]]


def _due(recorded, stream):
    """The cosmic rays that the sky gave in the time that is called good."""
    (truth,) = (
        t for t in recorded.truths if (t.product, t.module) == (stream["product"], stream["module"])
    )
    good = (truth.widths - _seconds_in(truth, stream["spells"])) * _scored_cells(
        truth, recorded.span
    )
    return float(truth.hz @ good * stream["good_seconds"] / max(good.sum(), 1e-9))


def score_time(night, recorded, said):
    """`said` is a run of the report of `inspect`. A release without verdicts has no spells."""
    score = Score(night, said.get("verdict"), said.get("summary", ""))
    spells = {(s["product"], s["module"]): s["spells"] for s in said.get("good_time", [])}
    for truth in recorded.truths:
        _score_stream(score, truth, recorded.span, spells.get((truth.product, truth.module), []))
    return score


def _score_stream(score, truth, span, spells):
    scored, in_spells = _scored_cells(truth, span), _seconds_in(truth, spells)

    def seconds(cells, whole, part):
        cells = cells & scored
        return {whole: truth.widths[cells].sum(), part: in_spells[cells].sum()}

    bad, good = seconds(truth.bad, "bad", "caught"), seconds(truth.good, "good", "lost")
    band = next(name for top, name in RATE_BANDS if truth.telescope.hz < top)
    for key in ["all", ("rate", "movies" if truth.is_movie else band)]:
        score.seconds[key].update(bad | good)
    for kind in {fault.kind for fault in truth.faults}:
        cells = np.any([c for f, c in truth.bad_by_fault.items() if f.kind == kind], axis=0)
        score.seconds["fault", kind].update(seconds(cells, "bad", "caught") | good)
    # Absences are long and easy to see, and would hide the rest.
    recorded = seconds(truth.bad & truth.recording, "bad", "caught")
    score.seconds["fault", "(all, where the stream records)"].update(recorded | good)
    weather = [cells for fault, cells in truth.bad_by_fault.items() if fault.kind in WEATHER]
    if weather:
        score.seconds["weather"].update(
            seconds(np.any(weather, axis=0) & truth.recording, "bad", "caught")
        )
    if not truth.is_movie:
        score.seconds["clear"].update(good)
    if not truth.faults:
        score.seconds["fault", "(none)"].update(good)
    for what, cells in {"other mode": ~truth.in_its_mode, "start-up": truth.starting_up}.items():
        score.seconds["design", what].update(seconds(cells, "bad", "caught"))
    for reason in {spell["reason"] for spell in spells}:
        covered = _seconds_in(truth, [spell for spell in spells if spell["reason"] == reason])
        score.seconds["said", reason].update(lost=covered[truth.good & scored].sum())
    for cells in truth.bad_by_fault.values():
        score.longest_fault = max(score.longest_fault, truth.widths[cells & scored].sum())

    true = [f"{start:.1f}–{end:.1f}" for start, end in truth.stretches(truth.bad)]
    told = [
        f"{spell['reason']} {_second(spell['start']):.1f}–{_second(spell['end']):.1f}"
        for spell in spells
        if spell["reason"] != "other_mode"
    ]
    costs = f"missed {bad['bad'] - bad['caught']:.0f} s, lost {good['lost']:.0f} s"
    score.lines.append(f"{truth}: {costs}; bad: {_some(true)}; spells: {_some(told)}")


def _scored_cells(truth, span):
    """The run's span. A slow movie cannot place a change between two of its frames."""
    scored = (truth.middles > span[0]) & (truth.middles < span[1])
    if truth.is_movie:
        scored &= ~(truth.doubtful & ~truth.bad)
        changes = np.sort([*span, *truth.stretches(truth.bad).ravel()])
        scored &= np.abs(truth.middles - changes[_nearest(changes, truth.middles)]) > (
            truth.night.frame_seconds
        )
    return scored


def _seconds_in(truth, spells):
    """How much of each cell is in any of the spells."""
    starts, ends = (np.sort([_second(spell[key]) for spell in spells]) for key in ("start", "end"))
    times = np.unique(np.concatenate([truth.edges, starts, ends]))
    are_open = np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "right")
    so_far = np.concatenate([[0], np.cumsum(np.diff(times) * are_open[:-1])])
    return np.diff(so_far[np.searchsorted(times, truth.edges)])


def _second(text):
    return (int(np.datetime64(text.removesuffix("Z"), "ns").astype("i8")) - START_NS) / 1e9


def _some(texts, most=8):
    more = [f"and {len(texts) - most} more"] if len(texts) > most else []
    return ", ".join(texts[:most] + more) or "none"


def _nearest(rising, values):
    after = np.searchsorted(rising, values).clip(max=len(rising) - 1)
    before = (after - 1).clip(min=0)
    return np.where(np.abs(rising[before] - values) < np.abs(rising[after] - values), before, after)


def score_showers(recorded, table):
    """`table` is the CSV of `events`, or None if that failed."""
    wanted = ["module", "unix_t_ns", "length", "flooded", "coincidence", "good"]
    rows = (
        pd.read_csv(table, usecols=wanted.__contains__) if table else pd.DataFrame(columns=wanted)
    )
    counts, sightings = Counter(), []
    for truth in recorded.truths:
        if truth.is_movie:
            continue
        triggers = recorded.triggers[truth.module]
        is_kept, coincidence = _look_up(triggers, rows[rows.module == truth.module])
        in_good_time = truth.good[truth.cell(triggers.seconds)]
        counts["showers"] += int((triggers.is_shower & in_good_time).sum())
        counts["kept"] += int((triggers.is_shower & in_good_time & is_kept).sum())
        seen = pd.DataFrame({"shower": triggers.shared, "coincidence": coincidence})
        sightings.append(seen[in_good_time & (triggers.shared >= 0)])
    showers = pd.concat(sightings).groupby("shower").coincidence.agg(["size", "min", "max"])
    shared = showers[showers["size"] >= 2]
    counts["shared"] = len(shared)
    counts["matched"] = int(((shared["min"] >= 0) & (shared["min"] == shared["max"])).sum())
    return counts


def _look_up(triggers, rows):
    """Whether each trigger is listed as a good shower, and its coincidence if it is good."""
    if rows.empty:
        return np.zeros(len(triggers.seconds), bool), np.full(len(triggers.seconds), -1)
    rows = rows.sort_values("unix_t_ns")
    rows = rows.iloc[_nearest(rows.unix_t_ns.to_numpy(), triggers.unix_t_ns)]
    is_listed = np.abs(rows.unix_t_ns - triggers.unix_t_ns) <= SAME_EVENT_NS
    is_good = is_listed & (rows.get("good", 1) == 1)
    is_kept = is_good & rows.length.notna() & (rows.flooded == 0)
    return is_kept.to_numpy(), rows.coincidence.fillna(-1).where(is_good, -1).to_numpy()
