"""Each failure gets its own message, and none is drawn as data or left as a spinner."""

import ast
import json
import shutil
import threading
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from support.binary import pano
from support.pff import make_stream
from support.stores import flip_byte

MARKUP = "<img src=x onerror=document.title='broken'>"


@pytest.fixture
def store(night, tmp_path):
    """A copy that a test may spoil."""
    return shutil.copytree(night("img16").store("L1"), tmp_path / "night.zarr")


def expect_only(viewer, kind, *words):
    viewer.expect_problem(kind, *words)
    expect(viewer.canvas).to_have_count(0)
    expect(viewer.page.get_by_text("Loading")).to_have_count(0)
    expect(viewer.page.get_by_role("progressbar")).to_have_count(0)


def edit_attributes(store, **changes):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"].update(changes)
    (store / "zarr.json").write_text(json.dumps(root))


def test_cors_refusal_comes_with_a_policy(viewer, host, store):
    host.cors = False
    viewer.open(host.url(store))
    expect_only(viewer, "cors", "CORS", "night.zarr")
    (rule,) = json.loads(viewer.problem.locator("pre").text_content())
    assert "GET" in rule["AllowedMethods"]
    host.cors = True
    viewer.button("Try again").click()
    viewer.expect_frame(0)


def test_a_dead_host_is_not_blamed_on_cors(viewer, host, store):
    host.shutdown()
    host.server_close()
    viewer.open(host.url(store))
    expect_only(viewer, "unreachable", "does not answer")


@pytest.mark.release
def test_a_silent_host(viewer, host, store):
    release = threading.Event()
    host.interfere = lambda request: release.wait() and None
    viewer.open(host.url(store))
    expect_only(viewer, "unreachable", "sent nothing")
    release.set()


@pytest.mark.parametrize("key", ["zarr.json", "images/c/0/0/0"])
@pytest.mark.parametrize(("status", "kind"), [(403, "forbidden"), (500, "http")])
def test_refusals(viewer, host, store, key, status, kind):
    host.interfere = lambda request: status if request.path.endswith(key) else None
    viewer.open(host.url(store))
    expect_only(viewer, kind, str(status), key)


def test_a_passing_fault_is_retried(viewer, host, store):
    faults = iter([503, None, 503])
    host.interfere = lambda request: next(faults, None)
    viewer.open(host.url(store))
    viewer.expect_frame(0)
    viewer.wait_for_curve()


@pytest.mark.parametrize("name", ["typo.zarr", "typo.panoseti-meta/manifest.json"])
def test_404(viewer, host, tmp_path, name):
    viewer.open(host.url(tmp_path / name))
    expect_only(viewer, "not-found", "404", name)


def test_a_host_that_ignores_ranges(viewer, host, store):
    host.ranges = False
    viewer.open(host.url(store))
    expect_only(viewer, "no-ranges", "Range")


def test_unfinished_store(viewer, host, store):
    (store / "zarr.json").unlink()
    viewer.open(host.url(store))
    expect_only(viewer, "unfinished", "run it again")
    viewer.pick(store)
    expect_only(viewer, "unfinished", "night.zarr")


def test_newer_format(viewer, host, store):
    edit_attributes(store, pano_format=2)
    viewer.open(host.url(store))
    expect_only(viewer, "newer-format", "pano_format 2")


def test_a_failed_checksum_spoils_only_its_chunk(viewer, host, store):
    flip_byte(store / "images/c/0/0/0", -50)
    viewer.open(host.url(store))
    viewer.expect_frame(0)
    viewer.go_to(2199)
    expect_only(viewer, "damaged", "checksum", "images/c/0/0/0")
    expect(viewer["frame"]).to_have_count(0)
    viewer.go_to(5)
    viewer.expect_frame(5)


@pytest.mark.parametrize("key", ["images/c/0/0/0", "unix_t_ns/c/0"])
def test_a_lost_object_is_never_fill(viewer, host, store, key):
    (store / key).unlink()
    viewer.open(host.url(store))
    expect_only(viewer, "missing", key)
    viewer.pick(store)
    expect_only(viewer, "missing", key)


def test_a_lost_overview_is_no_light_curve(viewer, host, store):
    (store / "overview/sum/c/0").unlink()
    viewer.open(host.url(store))
    viewer.expect_problem("missing", "overview/sum/c/0")
    expect(viewer.page.locator(".light-curve canvas")).to_have_count(0)


@pytest.mark.parametrize("url", ["ftp://127.0.0.1/a.zarr", "s3://", "http://me:pw@127.0.0.1/a"])
def test_unusable_address(viewer, url):
    viewer.open(url)
    expect_only(viewer, "address")


def test_a_site_that_lacks_its_webassembly(viewer):
    viewer.page.context.route("**/*.wasm", lambda route: route.abort())
    viewer.open()
    viewer.button("Try sample data").click()
    expect_only(viewer, "crash", "Reload")


def test_a_link_past_the_end_says_so(viewer, host, store):
    viewer.open(host.url(store), frame=99_999, x=32, y=0)
    expect(viewer["notice"]).to_contain_text("the last is 2,199")
    expect(viewer["notice"]).to_contain_text("no pixel at x 32")
    viewer.expect_frame(2199)
    for text, says in [
        ("04 34", "Give a frame number"),
        ("2,200", "no frame 2,200"),
        ("2024-02-30T01:00", "Give a frame number"),
    ]:
        viewer.go_to(text)
        expect(viewer["notice"]).to_contain_text(says)


def test_markup_stays_text(viewer, host, tmp_path, out):
    run, stream = tmp_path / f'{MARKUP}"); import os; (".pffd', make_stream("img8", 9)
    (path,) = stream.write(run)
    path.write_bytes(path.read_bytes()[:-1])
    path.rename(run / path.name.replace(".pff", f".{MARKUP}.pff"))
    (run / f"{MARKUP}.pff").write_text("?")
    (run / "obs_config.json").write_text(json.dumps({"name": MARKUP}))
    (run / "hk.pff").write_text(json.dumps({MARKUP: {}}) + "\n\n")
    pano("convert", run, out)
    for show in [lambda: viewer.pick(run), lambda: viewer.open(host.url(*out.glob("*.zarr")))]:
        show()
        viewer.show_frames()
        viewer.wait_for_passes()
        for place in [viewer["faults"], viewer["files"], viewer.card("Provenance").locator("pre")]:
            expect(place).to_contain_text(MARKUP)
        expect(viewer.page.locator("main img")).to_have_count(0)
        assert viewer.page.title() == f"{run.name} · PANOSETI viewer"
        lines = ast.parse(viewer["xarray"].text_content()).body
        assert [type(line) for line in lines] == [ast.Import, ast.Assign, ast.Assign]
        assert unquote(lines[1].value.args[0].value).endswith(stream.store_name(run))
