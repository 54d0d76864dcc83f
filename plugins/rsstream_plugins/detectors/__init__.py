"""Detectors, each tuned kernel beside the plain NumPy version that it is tested against."""
