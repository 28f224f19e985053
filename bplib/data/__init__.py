"""Recordings, readers, cohorts and the simulator."""

from bplib.data.cohorts.cohort import resolve_data_dir
from bplib.data.cohorts.download import fetch
from bplib.data.cohorts.mimic1 import (
    MIMIC1_NUMERICS,
    MIMIC1_RECORDS,
    load_annotations,
    load_mimic1,
    load_numerics,
)
from bplib.data.cohorts.ppg_bp import load_ppg_bp_people
from bplib.data.cohorts.registry import available_datasets, choose_dataset, load_dataset
from bplib.data.cohorts.uci import UCI_RECORDS, load_uci
from bplib.data.formats.common.clock import Times
from bplib.data.formats.common.writing import write_table
from bplib.data.formats.readers.cuff import CuffTable, read_cuff
from bplib.data.formats.readers.recordings import find_recordings, open_recording, read_recording
from bplib.data.formats.readers.tables import column_seconds, column_times, find_column, read_table
from bplib.data.formats.readers.trends import read_trend
from bplib.data.recording import Channel, Recording, RecordingSource
from bplib.data.simulation.waveforms import Simulation, simulate, simulate_numerics

__all__ = [
    "MIMIC1_NUMERICS",
    "MIMIC1_RECORDS",
    "UCI_RECORDS",
    "Channel",
    "CuffTable",
    "Recording",
    "RecordingSource",
    "Simulation",
    "Times",
    "available_datasets",
    "choose_dataset",
    "column_seconds",
    "column_times",
    "fetch",
    "find_column",
    "find_recordings",
    "load_annotations",
    "load_dataset",
    "load_mimic1",
    "load_numerics",
    "load_ppg_bp_people",
    "load_uci",
    "open_recording",
    "read_cuff",
    "read_recording",
    "read_table",
    "read_trend",
    "resolve_data_dir",
    "simulate",
    "simulate_numerics",
    "write_table",
]
