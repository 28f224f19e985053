"""The real cohorts: a module each, and the download."""
