"""The viewer in Chromium, against stores that pano-native wrote and values from numpy."""
