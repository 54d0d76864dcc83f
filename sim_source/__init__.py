"""Seeded radar pulse trains with ground truth. A NumPy library that knows nothing of the rest of rsstream."""

from sim_source.echoes import Chirp, Fmcw
from sim_source.interference import Clutter, Noise, Tone
from sim_source.simulator import Scene, Simulator
from sim_source.targets import PROFILES, Target

__all__ = ["PROFILES", "Chirp", "Clutter", "Fmcw", "Noise", "Scene", "Simulator", "Target", "Tone"]
