"""The compiled part of pano-native, and its command. The calls to use are in `pano_xarray`."""

import signal
import sys


def main() -> int:
    from pano_native._core import command

    # The command takes Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(sys.argv)
