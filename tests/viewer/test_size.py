"""The site is small enough to open over an observatory's link."""

import gzip

from viewer.page import SITE


def test_the_whole_site_is_under_1_7_mb_gzipped():
    files = [path for path in SITE.rglob("*") if path.is_file()]
    assert any(path.suffix == ".wasm" for path in files), "the viewer is not built: run web/build"
    sizes = {path.name: len(gzip.compress(path.read_bytes(), compresslevel=6)) for path in files}
    assert sum(sizes.values()) < 1_700_000, sizes
