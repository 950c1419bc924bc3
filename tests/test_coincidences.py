"""Simulated nights: the shared showers are found, and chance is told from them."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from support import events_reference, reference
from support.binary import pano, pano_json
from support.pff import make_stream
from support.showers import MS, make_night


def search(night, run, out, *flags):
    night.write(run)
    report = pano_json("events", run, out, *flags)["runs"][0]["coincidences"]
    return report, xr.open_datatree(out / f"{run.name}.events.zarr", engine="zarr")


def pairs_of(table):
    columns = range(table.shape[1])
    return {
        (a, row[a], b, row[b])
        for row in table.tolist()
        for b in columns
        for a in range(b)
        if min(row[a], row[b]) >= 0
    }


def check_found(night, tree):
    """Showers are compared pair by pair, which is harder than any two of their modules."""
    table = tree["coincidences/events"].values.copy()
    for column, stream in enumerate(night.streams):
        frames = tree[f"{stream.product}_module_{stream.module}/frames"].values.max(axis=1)
        table[:, column] = np.where(table[:, column] >= 0, frames[table[:, column]], -1)
    found, true = pairs_of(table), pairs_of(night.shared_frames)
    assert len(found & true) >= 0.97 * len(true)
    assert len(found - true) <= 0.03 * len(found)


@pytest.mark.parametrize(
    ("modules", "seconds", "shared_rate", "own_rate", "clocks"),
    [
        (3, 1800, 0.5, 1, {}),
        (4, 1200, 1, 1, {"drift_ppm": 12}),
        (3, 7200, 0.01, 0.1, {"drift_ppm": 1}),
        (3, 900, 1, 1, {"curve_ns": 3 * MS, "curve_seconds": 600, "jitter_ns": 0.2 * MS}),
    ],
    ids=["usual", "fast drift", "few pairs", "swinging"],
)
def test_drifting_hosts(modules, seconds, shared_rate, own_rate, clocks, run, out):
    night = make_night(modules, seconds, shared_rate, own_rate, 1, product="ph256", **clocks)
    report, tree = search(night, run, out)
    assert (report["clock"], report["window_ns"]) == ("host", MS)
    check_found(night, tree)
    shared = tree["coincidences"]
    at = shared.offset_unix_t_ns.values
    true = np.stack([offset(at) - night.host_offsets[0](at) for offset in night.host_offsets], 1)
    wrong_by = np.abs(shared.offset_ns - true)[:, 1:]
    assert (wrong_by < 2 * shared.offset_error_ns[:, 1:]).mean() > 0.9
    assert wrong_by.median() < 0.25 * MS
    assert [offset["status"] for offset in report["offsets"]][:2] == ["reference", "fitted"]


def test_an_offset_is_found_where_most_pairs_are_chance(run, out):
    night = make_night(2, 1200, 0.1, 12, 2, product="ph256")
    report, tree = search(night, run, out)
    found = pairs_of(tree["coincidences/events"].values)
    assert len(found & pairs_of(night.shared_frames)) >= 0.97 * 120
    chance = report["expected_by_chance"]
    assert abs(report["count"] - 120 - chance) < 4 * np.sqrt(chance)


def test_a_host_clock_that_jumps(run, out):
    night = make_night(2, 900, 1, 1, 3, product="ph256", max_offset_ns=3 * MS)
    later = night.streams[1].packets[900:]
    later[..., 3], later[..., 4] = np.divmod(later[..., 3] * 10**6 + later[..., 4] + 15_000, 10**6)
    check_found(night, search(night, run, out)[1])


def test_modules_are_tied_together_through_others_or_not_at_all(run, out):
    night = make_night(2, 600, 1, 1, 4, product="ph256")
    for stream, module in zip(night.streams, [2, 3], strict=True):
        stream.module = module
    make_night(1, 600, 0, 2, 5, product="ph256").write(run)
    report, tree = search(night, run, out)
    assert [offset["status"] for offset in report["offsets"]] == [
        "not_found",
        "reference",
        "fitted",
    ]
    assert report["by_pair"][2]["modules"] == [2, 3] and report["by_pair"][2]["count"] >= 590
    assert tree["coincidences/offset_ns"].sel(module=1).isnull().all()
    assert "no clock offset could be found for module 1," in pano("events", run, out).stderr


@pytest.mark.parametrize("seed", range(3))
def test_with_nothing_shared_no_offset_is_invented(seed, run, out):
    report, _ = search(make_night(3, 600, 0, 5, seed, product="ph256"), run, out)
    assert {offset["status"] for offset in report["offsets"]} == {"not_found"}
    by_formula = 3 * 5 * 5 * 2e-3 * 600
    assert abs(report["expected_by_chance"] - by_formula) < 0.2 * by_formula
    assert abs(report["count"] - report["expected_by_chance"]) < 3.5 * np.sqrt(by_formula)


def test_the_rule_on_locked_boards_with_a_wide_window(run, out):
    night = make_night(4, 100, 3, 10, 6, locked=True, product="ph256")
    report, tree = search(night, run, out, "--window", "20ms")
    times = [reference.times(stream)[0] for stream in night.streams]
    table = events_reference.coincidences(times, 20 * MS)
    assert_array_equal(tree["coincidences/events"], table)
    when = np.stack([ns[column] for ns, column in zip(times, table.T, strict=True)], axis=1)
    earliest = np.where(table >= 0, when, when.max()).min(axis=1, keepdims=True)
    assert_array_equal(tree["coincidences/delta_ns"], np.where(table >= 0, when - earliest, -1))
    sizes = np.bincount((table >= 0).sum(axis=1))[2:].tolist()
    assert report["clock"] == "board" and [m["count"] for m in report["by_multiplicity"]] == sizes


def test_ph1024_takes_part_for_a_module_that_has_both(run, out):
    night = make_night(2, 60, 1, 1, 7, locked=True)
    make_stream("ph256", 500).write(run)
    report, tree = search(night, run, out)
    assert tree["coincidences"].attrs["groups"] == ["ph1024_module_1", "ph1024_module_2"]
    assert report["count"] == 60 and (tree["ph256_module_1/coincidence"] == -1).all()


def test_a_run_too_short_to_slide_says_so(run, out):
    report, _ = search(make_night(2, 1, 50, 50, 8, locked=True, product="ph256"), run, out)
    assert report["count"] == 50 and report["expected_by_chance"] is None
    assert "too short to slide" in pano("events", run, out).stdout
