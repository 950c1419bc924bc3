"""The scores of many nights, as the figures that good time is held to."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from support.nights.score import LONG_FAULT_SECONDS

#: Among hundreds of nights with small counts, Poisson's scatter stays within this.
MOST_SIGMAS = 5
#: Among hundreds of streams, a count's does within this.
COUNT_SIGMAS = 3.5


@dataclass
class Figure:
    name: str
    measured: str
    goal: str
    #: False, too, where the nights have nothing to measure it by.
    is_met: bool


def figures(scores, seasons):
    """`seasons` are lists of verdicts, of which the last is a dim night's."""
    weather, clear = (_sum(score.seconds[key] for score in scores) for key in ("weather", "clear"))
    seconds = _sum(score.seconds["all"] for score in scores)
    showers = _sum(score.showers for score in scores)
    clean = [score.verdict for score in scores if score.night.is_clean]
    clean += [verdict for season in seasons for verdict in season[:-1]]
    dim = [season[-1] for season in seasons]
    faulty = [score.verdict for score in scores if score.longest_fault >= LONG_FAULT_SECONDS]

    def share(name, part, whole, unit, least=None, most=None):
        goal = f"at least {least:.0%}" if least else f"at most {most:.0%}" if most else "none"
        is_met = whole > 0 and (part >= least * whole if least else part <= (most or 0) * whole)
        return Figure(name, f"{_percent(part, whole)} of {whole:,.0f} {unit}", goal, is_met)

    found = [
        share(
            "time under a quarter of the clear rate in a spell",
            weather["caught"],
            weather["bad"],
            "s",
            least=0.95,
        ),
        share("clear time lost", clear["lost"], clear["good"], "s", most=0.02),
        share("dim nights after clear ones called `good`", dim.count("good"), len(dim), "nights"),
        share("planted bad time in a spell", seconds["caught"], seconds["bad"], "s", least=0.95),
        share("good time lost", seconds["lost"], seconds["good"], "s", most=0.02),
        share("clean nights called `good`", clean.count("good"), len(clean), "nights", least=0.99),
        share(
            "nights with a fault of five minutes or more called `good`",
            faulty.count("good"),
            len(faulty),
            "nights",
        ),
    ]
    for what in sorted({what for score in scores for what in score.rates}):
        pairs = [pair for score in scores for pair in score.rates[what]]
        worst, (count, due) = max(_beyond_scatter(*pair) for pair in pairs), np.sum(pairs, axis=0)
        measured = f"{count / due - 1:+.1%} in all; {worst:.1%} beyond scatter"
        measured += f" in the worst of {len(pairs)} streams"
        found.append(
            Figure(
                f"{what} over good time, against the true rate",
                measured,
                "within 3%",
                worst <= 0.03,
            )
        )
    if showers:
        kept, matched = showers["kept"], showers["matched"]
        sigmas = [_sigmas(*pair) for pair in _chance(scores).values()]
        worst = max(sigmas, key=abs, default=np.nan)
        found += [
            share("showers in good time kept", kept, showers["showers"], "showers", least=0.97),
            share("shared showers matched", matched, showers["shared"], "showers", least=0.97),
            Figure(
                "with nothing shared, `count` against `expected_by_chance`",
                f"{worst:+.1f}σ in the worst of {len(sigmas)} nights",
                f"within {MOST_SIGMAS}σ",
                abs(worst) <= MOST_SIGMAS,
            ),
        ]
    return found


def tables(scores, seasons):
    """Each table as rows of text, the first of which is its head."""
    yield [["figure", "measured", "goal", ""]] + [
        [f.name, f.measured, f.goal, "met" if f.is_met else "**missed**"]
        for f in figures(scores, seasons)
    ]
    heads = {"fault": "streams with this fault", "rate": "rate", "design": "by design"}
    for group, head in heads.items():
        rows = [[head, "bad, s", "in a spell", "good, s", "lost"]]
        for name, s in _seconds_by(scores, group).items():
            bad = [f"{s['bad']:,.0f}", _percent(s["caught"], s["bad"])]
            rows.append([name, *bad, f"{s['good']:,.0f}", _percent(s["lost"], s["good"])])
        yield rows
    lost = _seconds_by(scores, "said").items()
    yield [["reason given", "good time lost, s"]] + [[r, f"{s['lost']:,.0f}"] for r, s in lost]
    if any(score.coincidences for score in scores):
        yield list(_chance_rows(scores))


def worst_nights(scores, most=5):
    """By what went wrong, the nights to look at."""
    chance = _chance(scores)
    faults = {
        "clean, and not called good": lambda s: s.night.is_clean and s.verdict != "good",
        "seconds of one fault, and called good": lambda s: (
            s.longest_fault * (s.verdict == "good" and s.longest_fault >= LONG_FAULT_SECONDS)
        ),
        "seconds of bad time missed": lambda s: (
            s.seconds["all"]["bad"] - s.seconds["all"]["caught"]
        ),
        "seconds of good time lost": lambda s: s.seconds["all"]["lost"],
        "‰ of a rate beyond its scatter": lambda s: (
            1000
            * max(
                (_beyond_scatter(*pair) for pairs in s.rates.values() for pair in pairs), default=0
            )
        ),
        "showers not kept": lambda s: s.showers["showers"] - s.showers["kept"],
        "shared showers not matched": lambda s: s.showers["shared"] - s.showers["matched"],
        "σ from chance": lambda s: abs(_sigmas(*chance.get(s.night.seed, (0, 0)))),
    }
    for what, amount in faults.items():
        ranked = sorted(scores, key=amount, reverse=True)[:most]
        yield what, [(float(amount(score)), score) for score in ranked if amount(score) >= 1]


def _beyond_scatter(count, due):
    return max(0, abs(count - due) - COUNT_SIGMAS * np.sqrt(due + 1)) / max(due, 1)


def _chance(scores, prefix=""):
    """By seed, the coincidences found and expected in each night that shares nothing."""
    pairs = {}
    for score in scores:
        said, night = score.coincidences or {}, score.night
        # Pulses that come in all telescopes at once are no chance, but they are not good either.
        shares = night.shared or (night.pulser == "pulse each second" and not prefix)
        if not shares and said.get(f"{prefix}expected_by_chance") is not None:
            pairs[night.seed] = said[f"{prefix}count"], said[f"{prefix}expected_by_chance"]
    return pairs


def _sigmas(count, expected):
    return (count - expected) / np.sqrt(max(expected, 1))


def _chance_rows(scores):
    yield [
        *["nothing shared", "nights", "found", "expected"],
        *["nights that expect 1 or more", "their mean, σ", "their spread, σ", "the worst night"],
    ]
    for prefix in ("", "good_"):
        for has_burst in (False, True):
            chosen = [
                s for s in scores if has_burst == any(f.kind == "burst" for f in s.night.faults)
            ]
            if not (pairs := _chance(chosen, prefix)):
                continue
            count, expected = np.sum(list(pairs.values()), axis=0)
            sigmas = [_sigmas(*pair) for pair in pairs.values() if pair[1] >= 1]
            seed = max(pairs, key=lambda seed: abs(_sigmas(*pairs[seed])))
            yield [
                f"`{prefix}count`, {'with' if has_burst else 'no'} bursts",
                *[str(len(pairs)), f"{count:,.0f}", f"{expected:,.1f}", str(len(sigmas))],
                *([f"{np.mean(sigmas):+.2f}", f"{np.std(sigmas):.2f}"] if sigmas else ["", ""]),
                f"seed {seed}: {pairs[seed][0]} for {pairs[seed][1]:.1f}",
            ]


def _seconds_by(scores, group):
    names = sorted({key[1] for score in scores for key in score.seconds if key[0] == group})
    return {name: _sum(score.seconds.get((group, name), {}) for score in scores) for name in names}


def _sum(counters):
    total = Counter()
    for counter in counters:
        total.update(counter)
    return total


def _percent(part, whole):
    return f"{part / whole:.2%}" if whole else "–"
