"""Servers that are not quite S3 or nginx give the right result, or an error that says why not."""

import functools
import re
import shutil
from html import escape
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from support.awkward import convert, pack
from support.binary import pano, pano_json
from support.pff import make_stream
from support.s3 import s3_error
from support.servers import LOOPBACK, Proxy, serving
from support.stores import check_l1, contents

DENIED = s3_error(403, "AccessDenied")
WEB_PAGE = b"<html><body>Log in</body></html>"


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    """Shorter than the usual one, with two shards."""
    stream, run = make_stream("img16", 60), tmp_path_factory.mktemp("movie") / "a.pffd"
    return stream, *convert(stream, run, "--time-chunk", 40)


@pytest.fixture
def stream(run, bucket):
    """It is on disk and in the bucket."""
    stream = make_stream("ph256", 50)
    stream.write(run)
    shutil.copytree(run, bucket.path / run.name)
    return stream


def list_too(proxy, sizes):
    """Adds keys to the listings. The server keeps its objects as files, and cannot hold these."""

    def add(request, reply):
        query = parse_qs(urlsplit(request.path).query)
        prefix, items = query.get("prefix", [""])[0], set()
        for key in (key for key in sizes if key.startswith(prefix) and "list-type" in query):
            name, slash, _ = key.removeprefix(prefix).partition("/")
            if slash and "delimiter" in query:
                items.add(f"<CommonPrefixes><Prefix>{prefix}{name}/</Prefix></CommonPrefixes>")
            else:
                rest = f"<Size>{sizes[key]}</Size><LastModified>2024-01-01T00:00:00Z</LastModified>"
                items.add(f"<Contents><Key>{escape(key)}</Key>{rest}</Contents>")
        if items:
            end = "</ListBucketResult>"
            added = "".join(items).replace("\a", "&#7;") + end
            reply.replace(200, reply.body.replace(end.encode(), added.encode()))

    proxy.change_replies(add)


@pytest.mark.parametrize("name", ["/notes", "./notes", "../notes", "notes\a", "\a/notes", "notes/"])
def test_a_key_that_cannot_be_asked_for_is_named_once(name, stream, run, bucket, proxy):
    store = f"L0/{stream.store_name(run)}"
    list_too(proxy, {f"{run.name}/{name}": 5, f"{store}/{name}": 5})
    said = pano("convert", bucket.url(run.name), bucket.url("L0"), env=proxy.env()).stderr
    for folder in (run.name, store):
        shown = re.escape(bucket.url(f"{folder}/{name}")).replace("\a", r"\S+")
        assert len(re.findall(f"warning: {shown} is left out", said)) == 1
    assert "\a" not in said
    pano("verify", run, bucket.url("L0"), env=bucket.env())


@pytest.mark.parametrize("between", ["//", "/./"])
def test_a_stream_is_not_stored_without_such_a_key(between, stream, run, bucket, proxy, out):
    key = run.name + between + stream.file_name().replace("seqno_0", "seqno_1")
    other = make_stream("img16", 20)
    other.write(bucket.path / run.name)
    list_too(proxy, {key: 10_000})
    assert key in pano("convert", bucket.url(run.name), out, env=proxy.env(), code=1).stderr
    assert [path.name for path in out.glob("*.zarr")] == [other.store_name(run)]


def test_a_typed_key_that_cannot_be_asked_for_is_named_at_once(proxy, bucket):
    said = pano("inspect", bucket.url("a//b"), env=proxy.env(), code=1).stderr
    assert "a//b" in said and "slashes" in said and not proxy.log


def test_folder_markers_are_no_objects(movie, bucket, proxy):
    list_too(proxy, dict.fromkeys(["cut.zarr/", "cut.zarr/images/", "cut.zarr//"], 0))
    command = ["export", movie[1], bucket.url("cut.zarr"), "--stop", 10]
    assert "warning" not in pano(*command, env=proxy.env()).stderr


@pytest.mark.parametrize(
    ("listing", "says"),
    [
        (WEB_PAGE, "other than a listing"),
        (b"<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>", "ListObjectsV2"),
        (
            b"<ListBucketResult><NextContinuationToken>same</NextContinuationToken>"
            b"</ListBucketResult>",
            "ListObjectsV2",
        ),
    ],
    ids=["a web page", "no token", "the first page for ever"],
)
def test_what_is_not_a_whole_listing_is_not_taken_for_one(
    listing, says, stream, run, bucket, proxy
):
    proxy.fault = lambda method, path: (200, listing) if "list-type" in path else None
    env = proxy.env(AWS_MAX_ATTEMPTS=2)
    assert says in pano("inspect", bucket.url(run.name), env=env, code=1).stderr


def deny_what_is_absent(request, reply):
    if reply.status == 404:
        reply.replace(*DENIED)


def without(*names):
    def change(request, reply):
        for name in names if request.command == "GET" else []:
            reply.headers.pop(name, None)

    return change


def with_odd_times(request, reply):
    reply.headers["last-modified"] = "yesterday"


@pytest.mark.parametrize(
    "change",
    [deny_what_is_absent, without("content-length", "etag", "last-modified")],
    ids=["403 for absent keys", "hardly a header"],
)
def test_a_bucket_that_answers_oddly(change, stream, run, bucket, proxy, out):
    proxy.change_replies(change)
    command = ["convert", bucket.url(run.name), bucket.url("out/L0"), bucket.url("out/L1")]
    pano(*command, env=proxy.env())
    pano(*command, "--overwrite", env=proxy.env())
    pano("verify", *command[1:], env=proxy.env())
    pano("convert", run, out / "L0", out / "L1")
    assert contents(bucket.path / "out") == contents(out)


@pytest.mark.parametrize(
    ("refusal", "may_list", "says"),
    [
        (DENIED, True, "check the credentials"),
        (DENIED, False, "check the credentials"),
        (s3_error(403, "InvalidObjectState"), True, "cold storage"),
    ],
)
def test_a_refused_object_is_not_absent(refusal, may_list, says, movie, bucket, proxy, out):
    shutil.copytree(movie[1], bucket.path / "a.zarr")
    proxy.fault = lambda method, path: (
        refusal if path.endswith("images/c/1/0/0") or ("images" in path and not may_list) else None
    )
    said = pano("baseline", bucket.url("a.zarr"), out, env=proxy.env(), code=1).stderr
    assert says in said and "missing" not in said


def test_a_web_page_in_reply_to_a_put_is_no_success(stream, run, bucket, proxy):
    proxy.fault = lambda method, path: (200, WEB_PAGE) if "/images/c/" in path else None
    said = pano("convert", run, bucket.url("L0"), env=proxy.env(AWS_MAX_ATTEMPTS=2), code=1).stderr
    assert "not S3's" in said and not list(bucket.path.rglob("zarr.json"))


def test_a_bucket_that_is_only_read_serves_all_that_need_not_write(stream, run, bucket, proxy):
    places = [bucket.url(key) for key in (run.name, "L0", "L1")]
    commands = [["convert", *places], ["events", places[1], bucket.url("showers")]]
    for command in commands:
        pano(*command, env=bucket.env())
    proxy.fault = lambda method, path: None if method in ("GET", "HEAD") else DENIED
    for command in [*commands, ["verify", *places], ["inspect", places[1], "--scan"]]:
        pano(*command, env=proxy.env())


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    """Gives an L0 of about so many MB, and the zip that `export` makes of it."""

    def noise(megabytes):
        folder, stream = tmp_path_factory.mktemp("noise"), make_stream("img16", 500 * megabytes)
        stream.images[:] = np.random.default_rng(0).integers(0, 2**16, stream.images.shape)
        stream.write(folder / "a.pffd")
        pano("convert", folder / "a.pffd", folder, "--time-chunk", 3000)
        (store,) = folder.glob("*.zarr")
        pano("export", store, folder / "a.zip")
        return store, (folder / "a.zip").read_bytes()

    return functools.cache(noise)


def is_joining(method, path):
    return method == "POST" and "uploadId" in path


@pytest.mark.parametrize("megabytes", [20, 140])
@pytest.mark.long
def test_parts_are_equal_but_for_the_last(megabytes, noise, bucket, proxy):
    (store, expected), sizes = noise(megabytes), []
    proxy.change_replies(
        lambda request, _: sizes.extend(
            [int(request.headers["Content-Length"])] if "partNumber" in request.path else []
        )
    )
    pano("export", store, bucket.url("a.zip"), env=proxy.env())
    assert len(sizes) == 3 and sizes[0] == sizes[1] > sizes[2]
    assert (bucket.path / "a.zip").read_bytes() == expected


@pytest.mark.parametrize("is_joined", [True, False])
def test_after_a_lost_reply_an_upload_counts_only_if_it_is_there(is_joined, noise, bucket, proxy):
    store, expected = noise(20)
    older = bytearray(expected)
    older[len(older) // 3] ^= 1
    bucket.client().pipe_file(bucket.url("a.zip"), bytes(older))
    faults = iter(["lost reply" if is_joined else "reset"])
    proxy.fault = lambda method, path: (
        next(faults, s3_error(404, "NoSuchUpload")) if is_joining(method, path) else None
    )
    command = ["export", store, bucket.url("a.zip"), "--overwrite"]
    said = pano(*command, env=proxy.env(), code=0 if is_joined else 1).stderr
    assert (bucket.path / "a.zip").read_bytes() == (expected if is_joined else older)
    assert ("dropped the upload" in said) != is_joined


@pytest.fixture
def web(host):
    """A proxy before the web host."""
    proxy = Proxy(host.server_port)
    with serving(proxy.handler()) as origin:
        proxy.url = lambda path: origin + urlsplit(host.url(path)).path
        yield proxy


def test_a_url_that_is_signed_for_get_and_as_it_is_spelt(movie, web, tmp_path):
    url = web.url(pack(movie[1], tmp_path / "04:34.zip")) + "?signature=a%2Fb"
    assert "%3A" in url
    web.fault = lambda method, path: None if method == "GET" and url.endswith(path) else DENIED
    assert pano_json("inspect", url, "--scan")["frames"] == len(movie[0])
    said = pano("inspect", url + "wrong", code=1).stderr
    assert "signed URL" in said and "signature" not in said


@pytest.mark.parametrize(
    ("change", "has_ranges"),
    [(without("content-length"), False), (with_odd_times, True), (deny_what_is_absent, True)],
    ids=["no length", "odd times", "403 for absent files"],
)
def test_a_host_that_answers_oddly(change, has_ranges, movie, host, web, tmp_path):
    stream, l0, _ = movie
    host.ranges = has_ranges
    web.change_replies(change)
    for source in (l0, pack(l0, tmp_path / "a.zip")):
        pano("baseline", web.url(source), tmp_path / f"{source.name}.L1")
        check_l1(tmp_path / f"{source.name}.L1", stream)


@pytest.mark.parametrize("how", ["cut", "cut with no length", "shifted"])
def test_other_bytes_than_were_asked_for_are_asked_for_again(how, movie, web, out):
    l0, spoilt = movie[1], set()

    def spoil_once(request, reply):
        asked = (request.path, request.headers["Range"])
        if reply.status != 206 or asked in spoilt or ("/c/" not in request.path and spoilt):
            return
        spoilt.add(asked)
        if how == "shifted":
            first, last, size = map(int, re.findall(r"\d+", reply.headers["content-range"]))
            reply.headers["content-range"] = f"bytes {first + 1}-{last}/{size}"
        reply.replace(206, reply.body[1:] if how == "shifted" else reply.body[:-1])
        if how == "cut with no length":
            del reply.headers["content-length"]

    web.change_replies(spoil_once)
    pano("export", web.url(l0), out, "--stop", 10)
    pano("export", l0, out.with_name("from disk"), "--stop", 10)
    assert len(spoilt) > 2 and contents(out) == contents(out.with_name("from disk"))


def test_redirects_are_followed(movie, host, web, tmp_path):
    def redirect(request, reply):
        reply.replace(302, b"")
        reply.headers["location"] = f"http://{LOOPBACK}:{host.server_port}{request.path}"

    web.change_replies(redirect)
    url = web.url(pack(movie[1], tmp_path / "a.zip"))
    assert pano_json("inspect", url, "--scan")["frames"] == len(movie[0])
