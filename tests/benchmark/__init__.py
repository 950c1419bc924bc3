"""Measures pano-native against pypff on synthetic runs. `docs/performance.md` has the method."""
