"""Recordings, readers, cohorts and the simulator."""
