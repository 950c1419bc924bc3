"""The example program of pano-core, beside pano-native."""

import subprocess

import pytest
import xarray as xr

from support.binary import BINARY, pano, pano_json


@pytest.fixture
def example_program():
    """`cargo test` builds it."""
    return BINARY.parents[1] / "debug/examples/night"


def test_the_example_stores_and_finds_what_the_command_does(example_program, out, tmp_path):
    pano("demo", out)
    (run,) = out.glob("*.pffd")
    call = [example_program, run, tmp_path / "L0"]
    said = subprocess.run(call, check=True, capture_output=True, text=True).stdout

    stores = list(out.glob("L0/*.zarr"))
    assert len(stores) == len(list(tmp_path.glob("L0/*.zarr"))) == 7
    for store in stores:
        xr.testing.assert_equal(xr.open_zarr(tmp_path / "L0" / store.name), xr.open_zarr(store))

    (found,) = pano_json("events", run, out / "events")["runs"]
    showers = sum(stream["showers"] for stream in found["streams"])
    coincidences = found["coincidences"]["count"]
    assert said.splitlines()[-1] == f"{showers} showers, {coincidences} coincidences"
