import os
import uuid
from functools import partial
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")

from support import awkward, binary, s3, servers  # noqa: E402
from support.binary import pano  # noqa: E402
from support.host import hosting  # noqa: E402
from support.pff import make_stream  # noqa: E402

# botocore must never go looking for an instance role.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Cron keeps a note in the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(binary.SETTINGS, "XDG_CACHE_HOME", tmp_path_factory.mktemp("cache"))
        yield


@pytest.fixture
def run(tmp_path):
    """Where a test writes its run. Real names have colons, and may have spaces and `%`."""
    return tmp_path / "obs_Test 100%25.start_2024-07-25T04:34:06Z.pffd"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    """A stream, its L0 and its L1, in four shards."""
    stream = make_stream("img16", 1500, missing=0.01)
    run = tmp_path_factory.mktemp("movie") / "a.pffd"
    return stream, *awkward.convert(stream, run, "--time-chunk", 400)


@pytest.fixture
def real_run():
    if "PANO_REAL_DATA" not in os.environ:
        pytest.skip("real files are not at hand: set PANO_REAL_DATA to the folder of obs_Real.pffd")
    return Path(os.environ["PANO_REAL_DATA"]).resolve() / "obs_Real.pffd"


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    root = tmp_path_factory.mktemp("s3")
    with s3.serving(root) as port:
        yield port, root


@pytest.fixture
def bucket(s3_server):
    port, root = s3_server
    # The server fails if a bucket's name and a key together have over about 160 characters.
    path = root / f"b{uuid.uuid4().hex[:7]}"
    path.mkdir()
    return s3.Bucket(port, path)


@pytest.fixture
def proxy(bucket):
    proxy = servers.Proxy(bucket.port)
    with servers.serving(proxy.handler()) as url:
        proxy.env = partial(bucket.env, url)
        yield proxy


@pytest.fixture(scope="session")
def lick_run():
    """A real run, fetched once. Tests share it, and must not change it."""
    from support import lick

    return lick.fetch()


@pytest.fixture(scope="session")
def lick_stores(lick_run, tmp_path_factory):
    """The folder that holds the Lick run's `L0` and `L1`. Tests must not change it."""
    out = tmp_path_factory.mktemp("lick")
    pano("convert", lick_run, out / "L0", out / "L1")
    return out


@pytest.fixture
def host(tmp_path_factory):
    """A web host, which serves every test's files."""
    with hosting(tmp_path_factory.getbasetemp()) as host:
        yield host
