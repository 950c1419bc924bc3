"""A bucket on a real S3 server, s3s-fs, which checks signatures."""

import os
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import s3fs

from support.binary import ROOT
from support.servers import LOOPBACK, free_port, running

SERVER = Path(os.environ.get("PANO_S3_SERVER", ROOT / "target/tools/bin/s3s-fs"))
KEY_ID, SECRET = "DUMMYKEYID", "dummy-secret-of-the-tests"


@contextmanager
def serving(root):
    """A server that has each folder in `root` as a bucket; gives its port."""
    port = free_port()
    flags = ["--host", LOOPBACK, "--port", port, "--access-key", KEY_ID, "--secret-key", SECRET]
    with running(SERVER, *flags, root, port=port):
        yield port


def s3_error(status, code, more=""):
    return status, f"<Error><Code>{code}</Code>{more}</Error>".encode()


@dataclass
class Bucket:
    port: int
    #: Where the server keeps its objects as files.
    path: Path

    def url(self, key=""):
        return f"s3://{self.path.name}/{key}"

    def env(self, endpoint=None, **more):
        keys = {"AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": SECRET}
        return {**keys, "AWS_ENDPOINT_URL": endpoint or f"http://{LOOPBACK}:{self.port}", **more}

    def client_options(self):
        endpoint, region = self.env()["AWS_ENDPOINT_URL"], {"region_name": "us-east-1"}
        return {"key": KEY_ID, "secret": SECRET, "endpoint_url": endpoint, "client_kwargs": region}

    def client(self):
        return s3fs.S3FileSystem(skip_instance_cache=True, **self.client_options())
