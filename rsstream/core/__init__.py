"""Frames, window geometry, stage contracts, the plugin registry and settings."""
