"""Runs pano-native's tasks on a Dask cluster.

`pano-native` starts this package as `python3 -m pano_dask`; it has no other public interface.
"""


class ClusterError(Exception):
    """Something that a person must put right, in words that say how."""
