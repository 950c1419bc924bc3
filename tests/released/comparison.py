"""What a later release may add to an earlier one's output, and what it may not change."""

import hashlib
import json
import re
import zipfile

#: Wording, timings, and sizes that grow with what is added. Only their types are promised.
FREE_ENDS = (
    *(".text", ".warnings", ".errors", ".error", ".clock_reason"),
    *(".seconds", ".table_bytes", ".stores[].bytes"),
    # An estimate from slides, whose lengths were wrong for bursts.
    ".expected_by_chance",
    # A description, and what rules that have since been corrected made of the data.
    *(".long_name", ".good_time_evidence", ".summary", ".telescopes[].good_s", ".trigger_hz"),
)
#: What the search finds follows today's rules. Its files and keys must still be there.
FOUND = re.compile(
    r"\.transients(\.csv|\.zarr/|$)|\.kinds\.|\.movies\[\]\.(rows|unlisted_spikes|findings)"
)
#: These may have a value where they had none: a zip's name now tells its run.
LEARNED_ENDS = (".streams[].run",)
#: These lists may gain items, and change their order.
GROWING_ENDS = (".findings", ".arrays", ".plots")


def snapshot(root):
    """Every file below `root` by its path, in a form to which things can be added."""
    files = (path for path in sorted(root.rglob("*")) if path.is_file())
    return {str(path.relative_to(root)): _of_file(path) for path in files}


def _of_file(path):
    if path.suffix != ".zip":
        return _of_bytes(path.name, path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        return {
            entry.filename: [entry.compress_type, _of_bytes(entry.filename, archive.read(entry))]
            for entry in archive.infolist()
        }


def _of_bytes(name, data):
    if name.endswith(".json"):
        return json.loads(data)
    if name.endswith(".csv"):
        # A column is known by its place, so new ones can only come last.
        rows = [line.split(",") for line in data.decode().removesuffix("\n").split("\n")]
        return {f"column {at}": [row[at] for row in rows] for at in range(len(rows[0]))}
    return digest(data)


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def differences(now, then, path=""):
    """A line for each part of the JSON value `then` that `now` has lost or changed."""
    if then is None and path.endswith(LEARNED_ENDS):
        return []
    if type(now) is not type(then):
        return [f"{path} was {then!r:.80} and is now {now!r:.80}"]
    if path.endswith(FREE_ENDS) or (FOUND.search(path) and not isinstance(then, dict)):
        return []
    found = []
    if isinstance(then, dict):
        for key, value in then.items():
            place = f"{path}.{key}"
            found += differences(now[key], value, place) if key in now else [f"{place} is lost"]
    elif isinstance(then, list) and path.endswith(GROWING_ENDS):
        for item in _first_of_each_kind(then) if path.endswith(".findings") else then:
            if all(differences(candidate, item, f"{path}[]") for candidate in now):
                found.append(f"{path} has lost {item!r:.200}")
    elif isinstance(then, list) and len(now) == len(then):
        for item_now, item_then in zip(now, then, strict=True):
            found += differences(item_now, item_then, f"{path}[]")
    elif now != then:
        found.append(f"{path} was {then!r:.80} and is now {now!r:.80}")
    return found


def _first_of_each_kind(findings):
    """The others may be folded into that one."""
    return {tuple(map(it.get, ["kind", "device", "quabo"])): it for it in findings[::-1]}.values()


def typed_keys(value, path=""):
    """Lines such as `.streams[].frames: int`: all that the first release kept of a report."""
    found = {f"{path}: {type(value).__name__}"}
    if isinstance(value, dict):
        found.update(*(typed_keys(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        found.update(*(typed_keys(item, f"{path}[]") for item in value))
    return found
