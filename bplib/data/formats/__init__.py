"""Users' files: a module a format, what their parsers share, and what is made of them."""
