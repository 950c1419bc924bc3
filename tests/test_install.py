"""What `build-wheel` and `cargo install` give works away from the checkout."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest

from support.binary import ROOT, pano, viewing
from support.stores import contents


def built(variable):
    assert variable in os.environ, f"tests/release builds this and sets {variable}"
    return Path(os.environ[variable])


def pythons():
    """The oldest and the newest at hand that the wheel is for."""
    found = {sys.version_info[1]: Path(sys.executable)}
    for minor in range(11, 20):
        places = [
            *Path.home().glob(f".pyenv/versions/3.{minor}.*/bin/python3"),
            Path(f"/usr/bin/python3.{minor}"),
        ]
        if places[0].exists():
            found[minor] = places[0]
    return sorted({found[min(found)], found[max(found)]})


def test_the_wheel_needs_no_newer_glibc_than_rocky_8_has():
    (wheel,) = built("PANO_WHEELS").glob("*.whl")
    assert "-cp311-abi3-manylinux_2_28_" in wheel.name
    with zipfile.ZipFile(wheel) as files:
        needed = re.findall(rb"GLIBC_2\.(\d+)", files.read("pano_native/_core.abi3.so"))
    assert max(map(int, needed)) <= 28


@pytest.mark.parametrize("python", pythons(), ids=str)
def test_the_wheel_in_a_fresh_environment(python, tmp_path):
    (wheel,) = built("PANO_WHEELS").glob("*.whl")
    programs = tmp_path / "venv/bin"
    subprocess.run([python, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "-q", f"{wheel}[dask,xarray]"], check=True)
    subprocess.run([programs / "python", "-c", "import pano_dask.orders"], check=True, cwd=tmp_path)
    user = {"binary": "pano-native", "cwd": tmp_path, "env": {"PATH": f"{programs}:{os.defpath}"}}

    pano("demo", "demo", **user)
    (run,) = tmp_path.glob("demo/*.pffd")
    by_time = (
        "import sys, xarray as xr; xr.open_dataset(sys.argv[1], engine='pano').to_netcdf('a.nc')"
    )
    store = next(tmp_path.glob("demo/L1/*_L1.zarr"))
    subprocess.run([programs / "python", "-c", by_time, store], check=True, cwd=tmp_path)
    with (
        viewing("demo/L1", **user) as viewer,
        urlopen(f"http://{urlsplit(viewer).netloc}/") as page,
    ):
        assert b"<script" in page.read()
    (tmp_path / "config.toml").write_text("[cluster]\nuse_cluster = true\n")
    assert "Dask cluster" in pano("convert", run, "L0", "L1", **user).stderr
    for level in ("L0", "L1"):
        assert contents(tmp_path / level) == contents(tmp_path / "demo" / level)


def test_pip_install_from_git(tmp_path):
    programs = tmp_path / "venv/bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    # Unoptimised, and apart from the checkout's own builds, as `install_tool` does it.
    env = {**os.environ, "CARGO_TARGET_DIR": str(tmp_path / "target")}
    env |= {"MATURIN_PEP517_ARGS": "--profile dev", "CARGO_PROFILE_DEV_DEBUG": "false"}
    subprocess.run([programs / "pip", "install", "-q", f"git+file://{ROOT}"], check=True, env=env)
    pano("demo", ".", binary=programs / "pano-native", cwd=tmp_path)


def test_cargo_install_converts_and_says_how_to_get_the_viewer(tmp_path):
    user = {"binary": built("PANO_INSTALLED"), "cwd": tmp_path}
    pano("demo", ".", **user)
    pano("verify", next(tmp_path.glob("*.pffd")), "L0", "L1", **user)
    assert "web/build" in pano("view", code=1, **user).stderr
