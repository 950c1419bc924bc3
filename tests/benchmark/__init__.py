"""Measures pano-native against pypff and ctapipe. `docs/performance.md` has the method."""
