"""The library under the book: recordings, beats, features, models and their evaluation."""

import sys

from bplib.moved import Forwarder

sys.meta_path.append(Forwarder())
