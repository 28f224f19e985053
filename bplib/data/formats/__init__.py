"""Users' files: a module a format, and `registry`, which tells which format a file has.

`common/` holds what the formats share. `readers/` makes recordings, trends and tables of them.
"""
