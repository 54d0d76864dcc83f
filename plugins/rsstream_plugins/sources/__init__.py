"""Recordings and simulated scenarios."""
