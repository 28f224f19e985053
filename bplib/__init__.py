"""The library under the book: recordings, beats, features, models and their evaluation."""
