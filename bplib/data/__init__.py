"""Recordings, readers, cohorts and the simulator."""

from bplib.data.recording import Channel, Recording
from bplib.data.simulator import Simulation, simulate, simulate_numerics

__all__ = ["Channel", "Recording", "Simulation", "simulate", "simulate_numerics"]
