"""A night's hk.pff and configs."""

import json

import numpy as np

from support.housekeeping import START, quabo, record
from support.pff import START_NS

DOMES = ["Fern", "Winter", "Gattini", "Heli"]
#: Real boards report every 3 s. In a long night these do so less often, to be quick.
REPORTS = 1500


def write_housekeeping(run, night, truths):
    """`truths` has one stream of each telescope."""
    step = max(3, night.seconds / REPORTS)
    seconds = np.arange(0, night.seconds, step)
    # For each device and time, a record in which a mark stands for the time.
    devices, mark = [], 10**9
    off = {f"HVMON{k}": -0.4 for k in range(4)}
    for dome, truth in zip(DOMES, truths, strict=False):
        for board, biased in enumerate(truth.biased[truth.cell(seconds)].T):
            number = 4 * truth.module + board
            records = [quabo(number, mark, **off), quabo(number, mark)]
            devices.append([records[is_on] for is_on in biased.tolist()])
        if night.mounts == "reporting":
            tracking = np.ones(len(seconds), bool)
            for fault in truth.faults:
                if fault.kind == "not tracking":
                    tracking &= (seconds < fault.start) | (seconds > fault.end)
            records = [_mount(dome, mark, False), _mount(dome, mark, True)]
            devices.append([records[is_on] for is_on in tracking.tolist()])
    is_locked = all(telescope.locked for telescope in night.telescopes)
    devices.append([record("WRSWITCH", mark, SOFTPLL=int(is_locked))] * len(seconds))

    with open(run / "hk.pff", "w") as file:
        if night.mounts == "one record":
            # A dome that is not in the run has its mount parked.
            file.write(_mount(DOMES[0], 1, True) + _mount("Elsewhere", 1, False))
        for second, records in zip(seconds, zip(*devices, strict=True), strict=True):
            file.write(
                "".join(records).replace(str(START + mark), f"{START_NS / 1e9 + second:.3f}")
            )


def _mount(dome, second, is_tracking):
    fields = {"tracking": int(is_tracking), "side": "East", "target_name": "Crab"}
    return record(f"MOUNT_{dome.upper()}", second, computer_utc=START + second, **fields)


def write_configs(run, night):
    domes = [
        # A module's number is also in its address.
        {"name": dome, "modules": [{"id": module, "ip_addr": f"192.0.2.{4 * module % 256}"}]}
        for dome, module in zip(DOMES, night.modules, strict=False)
    ]
    (run / "obs_config.json").write_text(json.dumps({"name": "Simulated", "domes": domes}))
    (run / "data_config.json").write_text(json.dumps(_data_config(night)))


def _data_config(night):
    config = {"run_type": "sci-data", "gain": 60, "pulse_height": {"pe_threshold": 11.5}}
    if night.trigger_product == "ph1024":
        config["pulse_height"]["any_trigger"] = {"group_ph_frames": 1}
    if night.movie_product:
        config["image"] = {
            "integration_time_usec": round(1e6 * night.frame_seconds),
            "pe_threshold": 2,
            "quabo_sample_size": 8 if night.movie_product == "img8" else 16,
        }
    if night.modes and night.modes.is_in_config:
        keys = ["state_name", "duration_seconds", "movie_mode_config", "pulse_height_mode_config"]
        states = [
            ["triggers", night.modes.trigger_seconds, None, "pulse_height"],
            ["movie", night.modes.movie_seconds, "image", None],
        ]
        states = [dict(zip(keys, state, strict=True)) for state in states]
        config["interleave"] = {"enable": True, "states": states}
    if night.pulser == "flasher":
        config["flash_params"] = {"rate": 0, "level": 20, "width": 5}
    if night.pulser == "stimulus":
        config["stim_params"] = {"rate": 0, "level": 128, "mask": [1, 0, 0, 0]}
    return config
