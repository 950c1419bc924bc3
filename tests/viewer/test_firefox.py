"""The main ways through the viewer work in a second browser."""

from urllib.parse import urlencode

import pytest

from viewer.firefox import running_firefox


@pytest.mark.release
def test_the_lick_run_from_files_and_from_a_link(site, host, tmp_path, lick_run, lick_stores):
    with running_firefox(tmp_path, host.server_port) as firefox:
        firefox.open(site)
        firefox.pick(lick_run.glob("*.pff"))
        firefox.expect_text("[data-testid=run-coincidences]", "3")
        firefox.expect_text("[data-testid=findings]", "14,743 times in 0.5 s")
        firefox.expect_text(".cameras", " ns")

        (manifest,) = lick_stores.glob("L1/*-meta/manifest.json")
        firefox.open(f"{site}?{urlencode({'url': host.url(manifest)})}")
        firefox.click("[data-kind=burst] + [data-kind=burst] button")
        firefox.expect_text("[data-testid=time]", "2024-07-25T05:00:25.")
