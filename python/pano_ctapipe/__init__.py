"""A run's events store as a source for ctapipe, and our cleaning as one of its cleaners."""

from pano_ctapipe.camera import PanoImageCleaner
from pano_ctapipe.source import PanoEventSource

__all__ = ["PanoEventSource", "PanoImageCleaner"]
