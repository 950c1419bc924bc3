"""PFF from disk: the same frames, faults and L1 as the command line and numpy."""

import numpy as np
import pytest
from playwright.sync_api import expect

from support import reference
from support.binary import viewing
from support.field_files import CASES, HOUSEKEEPING, SIZE
from support.pff import PRODUCTS, make_stream, read_stream
from support.reference import iso
from viewer.page import two_decimals


@pytest.mark.parametrize("product", PRODUCTS)
def test_raw_and_l1(viewer, night, product):
    made = night(product)
    viewer.pick(*sorted(made.run.iterdir(), reverse=True))
    viewer.wait_for_passes()
    expect(viewer["frames"]).to_have_text("2,200")
    expect(viewer["first-time"]).to_have_text(iso(made.unix_ns[0]))
    expect(viewer["last-time"]).to_have_text(iso(made.unix_ns[-1]))
    rate = 2199e9 / (made.unix_ns[-1] - made.unix_ns[0])
    if "img" in product:
        expect(viewer["rate"]).to_have_text("1 ms")
    else:
        shown = float(viewer["rate"].text_content().removesuffix(" Hz").replace(",", ""))
        assert shown == pytest.approx(rate, rel=0.1)
    expect(viewer["clocks"]).to_contain_text("locked")
    viewer.check_curve(made.images("L0"), made.unix_ns)
    viewer.check_frame(1500, made.images("L0"), made.unix_ns)
    viewer.check_header(made.stream, 1500)
    if product != "ph256":
        missing = (made.stream.field("tv_sec") == 0).sum(axis=0)
        assert viewer.table("quabos")[0][1:] == list(map(str, missing))
        expect(viewer.page.locator(".quabo", has_text="Q1 missing")).to_be_visible()

    viewer.button("L1").click()
    viewer.check_frame(1500, made.images("L1"), made.unix_ns)
    viewer.wait_for_passes()
    viewer.check_curve(made.images("L1"), made.unix_ns)
    viewer.button("Baseline").click()
    viewer.click_pixel(11, 5)
    baseline = made.l1["baseline"].reshape(-1, *made.stream.images.shape[1:])
    expected = baseline[made.stream.quabo_num[1500], 5, 11]
    expect(viewer["pixel-value"]).to_have_text(two_decimals(expected))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long
def test_field_files(viewer, run, name):
    expected = CASES[name](run)
    # Browsers follow a link that is picked, but not one inside a folder.
    viewer.pick(*(run.iterdir() if "links" in name else [run]))
    if expected.stream is None:
        viewer.expect_problem("not-pff", *expected.says)
        expect(viewer.canvas).to_have_count(0)
        return
    stream = expected.stream
    if name == "headers_among_pixels":
        # Those pixels never change, so they are masked as dead.
        viewer.unmask()
    viewer.wait_for_passes()
    expect(viewer["guess"]).to_have_count(0)
    expect(viewer["frames"]).to_have_text(f"{len(stream):,}")
    assert viewer.page.get_by_label("Stream", exact=True).locator("option").count() == 1
    viewer.check_curve(stream.images, reference.times(stream)[0])
    faults = viewer.table("faults") if viewer["faults"].count() else []
    assert [(int(row[1]), int(row[2])) for row in faults] == expected.skipped
    suspects = viewer["suspects"].get_by_role("button").all_text_contents()
    assert list(map(int, suspects)) == expected.suspect
    for words in expected.says:
        expect(viewer.card("Quality")).to_contain_text(words)


def test_l1_follows_a_corrected_index(viewer, run):
    stream = CASES["a_whole_frames_worth_added"](run).stream
    viewer.pick(run)
    viewer.button("L1").click()
    viewer.wait_for_passes()
    viewer.check_curve(reference.l1(stream)["images"], reference.times(stream)[0])


def test_a_dropped_run_is_grouped_into_streams(viewer, run):
    streams = [make_stream("img16", 20, module=m) for m in (2, 10)] + [make_stream("ph256", 30)]
    for stream in streams:
        stream.write(run, files=2)
    (run / "hk.pff").write_bytes(HOUSEKEEPING)
    (run / "obs_config.json").write_text('{"name": "Lick", "wps": {"url": "http://a:hunter2@b"}}')
    (run / "notes.pff").write_text("?")
    viewer.drop(run)
    labels = [f"{stream.product}, module {stream.module}" for stream in streams]
    expect(viewer.page.get_by_label("Stream", exact=True).locator("option")).to_have_text(labels)
    for stream, label in zip(streams, labels, strict=True):
        viewer.choose("Stream", label)
        expect(viewer["stream"]).to_have_text(label)
        viewer.check_frame(len(stream) - 1, stream.images, reference.times(stream)[0])
    expect(viewer["housekeeping"]).to_contain_text("2 devices")
    expect(viewer["housekeeping"]).to_contain_text("2024-07-25T04:34:46Z to 2024-07-25T04:34:53Z")
    expect(viewer.card("Other files")).to_contain_text("notes.pff is left out")
    expect(viewer.card("Provenance")).to_contain_text('"name": "Lick"')
    assert "hunter2" not in viewer.page.content()


def test_a_folder_comes_with_a_word_on_links(viewer, run):
    stream = CASES["other_files_and_links"](run).stream
    viewer.drop(run)
    expect(viewer["stream-files"]).to_contain_text("1 file")
    expect(viewer.card("Quality")).to_contain_text("symbolic links")
    viewer.drop(*run.iterdir())
    expect(viewer["frames"]).to_have_text(f"{len(stream):,}")
    expect(viewer.card("Quality")).not_to_contain_text("symbolic links")


def test_housekeeping_alone_is_named(viewer, tmp_path):
    (tmp_path / "hk.pff").write_bytes(HOUSEKEEPING)
    viewer.drop(tmp_path / "hk.pff")
    viewer.expect_problem("empty")
    expect(viewer["housekeeping"]).to_contain_text("hk.pff is housekeeping")


def write_with_hole(run, stream, hole_frames):
    """Its two halves, with a hole between them that takes no disk."""
    run.mkdir()
    with open(run / stream.file_name(), "wb") as file:
        file.write(stream[: len(stream) // 2].to_bytes())
        file.seek(hole_frames * SIZE, 1)
        file.write(stream[len(stream) // 2 :].to_bytes())


@pytest.mark.release
def test_offsets_past_4_gib_and_cancelling(viewer, run):
    stream, hole = make_stream("img16", 6000), 1_800_000
    unix_ns = reference.times(stream)[0]
    write_with_hole(run, stream, hole)
    with open(run / stream.file_name(), "ab") as file:
        file.write(stream.frames()[0][:1000])
    viewer.pick(run / stream.file_name())
    expect(viewer["pass"]).to_contain_text("Scanning")
    viewer["pass"].get_by_role("button", name="Cancel").click()
    expect(viewer["guess"]).to_be_visible()
    expect(viewer["pass"]).to_have_count(0)

    viewer.button("Frame").click()
    viewer.page.keyboard.press("End")
    viewer.expect_frame(hole + 5999)
    viewer.check_header(stream, 5999)
    viewer.click_pixel(3, 9)
    expect(viewer["pixel-value"]).to_have_text(two_decimals(stream.images[-1, 9, 3]))
    viewer.go_to(2999)
    viewer.expect_frame(2999)
    viewer.go_to(3000)
    expect(viewer["absence"]).to_contain_text("not where it was guessed")

    viewer.button("Read every frame").click()
    viewer.wait_for_passes()
    expect(viewer["frames"]).to_have_text("6,000")
    expect(viewer["guess"]).to_have_count(0)
    end = (hole + 6000) * SIZE
    assert end > 2**32
    assert [row[1:] for row in viewer.table("faults")] == [
        [str(3000 * SIZE), str(hole * SIZE), "damaged"],
        [str(end), "1000", "truncated"],
    ]
    viewer.check_frame(3000, stream.images, unix_ns)
    viewer.check_curve(stream.images, unix_ns)


def test_served_pff_says_when_it_guesses_and_when_it_was_wrong(viewer, run):
    stream = make_stream("img16", 6000)
    write_with_hole(run, stream, 120_000)
    with viewing(run) as url:
        viewer.page.goto(url)
        viewer.go_on_to_frames()
        expect(viewer["frames"]).to_have_text("126,000")
        expect(viewer["guess"]).to_be_visible()
        viewer.go_to(5000)
        viewer.expect_problem("changed", "6000 frames")
        viewer.button("Reopen").click()
        expect(viewer["frames"]).to_have_text("6,000")
        expect(viewer["guess"]).to_have_count(0)
        viewer.check_frame(5000, stream.images, reference.times(stream)[0])


def test_a_file_that_changes_is_an_error(viewer, run):
    stream = make_stream("img8", 3000)
    (path,) = stream.write(run)
    viewer.pick(path)
    viewer.wait_for_passes()
    path.write_bytes(b"")
    viewer.go_to(2999)
    viewer.expect_problem("unreadable", path.name, "pick it again")
    expect(viewer.canvas).to_have_count(0)


@pytest.mark.parametrize("product", ["ph256", "ph1024"])
def test_real_files(viewer, real_run, product):
    (path,) = real_run.glob(f"*dp_{product}.*")
    stream = read_stream(path, product, 254)
    unix_ns = reference.times(stream)[0]
    viewer.pick(path)
    viewer.wait_for_passes()
    viewer.check_curve(stream.images, unix_ns)
    expect(viewer["backward-steps"]).to_have_text(str((np.diff(unix_ns[unix_ns > 0]) < 0).sum()))
    viewer.button("L1").click()
    viewer.wait_for_passes()
    viewer.check_curve(reference.l1(stream)["images"], unix_ns)
