"""What `build-wheel` and `cargo install` give works away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

from support.binary import pano, viewing
from support.stores import contents


def built(variable):
    assert variable in os.environ, f"tests/release builds this and sets {variable}"
    return Path(os.environ[variable])


def test_the_wheel_in_a_fresh_environment(tmp_path):
    (wheel,) = built("PANO_WHEELS").glob("*.whl")
    programs = tmp_path / "venv/bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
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


def test_cargo_install_converts_and_says_how_to_get_the_viewer(tmp_path):
    user = {"binary": built("PANO_INSTALLED"), "cwd": tmp_path}
    pano("demo", ".", **user)
    pano("verify", next(tmp_path.glob("*.pffd")), "L0", "L1", **user)
    assert "web/build" in pano("view", code=1, **user).stderr
