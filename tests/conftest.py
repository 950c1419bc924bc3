import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture
def run(tmp_path):
    """Where a test writes its run. Real names have colons, and may have spaces and `%`."""
    return tmp_path / "obs_Test 100%25.start_2024-07-25T04:34:06Z.pffd"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def real_run():
    if "PANO_REAL_DATA" not in os.environ:
        pytest.skip("real files are not at hand: set PANO_REAL_DATA to the folder of obs_Real.pffd")
    return Path(os.environ["PANO_REAL_DATA"]).resolve() / "obs_Real.pffd"
