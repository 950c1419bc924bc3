"""hk.pff as the recorder writes it."""

import json

from support.pff import START_NS

START = START_NS // 10**9


def record(device, seconds, **fields):
    values = {"Computer_UTC": str(START + seconds), **{k: str(v) for k, v in fields.items()}}
    return json.dumps({device: values}) + "\n\n"


def quabo(number, seconds, **fields):
    sound = {f"HVMON{k}": -55.5 for k in range(4)} | {"TEMP1": 30.25, "TEMP2": 60}
    private = {"UID": "hunter2", "BOARDLOC": "hunter2"}
    return record(f"QUABO_{number}", seconds, **sound | private | fields)


def bias_records(seconds, is_off):
    """Of the four boards of module 1."""
    off = {f"HVMON{chip}": 0 for chip in range(4)}
    boards = range(4, 8)
    return "".join(quabo(n, s, **(off if is_off(s) else {})) for s in seconds for n in boards)


def troubled_night(target="Crab"):
    """Ten minutes, with one of each worry."""
    records = [quabo(7, -34 * 86400, HVMON0=0), quabo(4, -165 * 86400, TEMP1=99)]
    for second in range(0, 600, 3):
        is_late = second >= 300
        records += [
            quabo(4, second, HVMON2=-1.5 if 60 <= second < 90 else -55.5, TEMP1=30 + second / 100),
            quabo(5, second, TEMP1=511.75, TEMP2=85 if is_late else "N/A"),
            record("WRSWITCH", second, SOFTPLL=int(second != 30)),
            record("WEATHER", second, humidity=97 if is_late else "nan", wind_speed_MPH="5e-06"),
            record("WPS", second, POWER="hunter2"),
            record("../outside", second, TEMP1=1),
            record(
                "MOUNT_EAST",
                -86400,
                computer_utc=START + second,
                tracking="False" if second < 12 else ["True", "1"][second % 2],
                side="West" if is_late else "East",
                target_name=target if is_late else "M 87",
                alt_deg=40 + second / 60,
            ),
        ]
    return "".join(records) + quabo(4, 600)[:50]
