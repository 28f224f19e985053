"""The errors that the command line turns into one line and an exit code."""


class InputError(ValueError):
    """A file, signal, table or option cannot be used. The message names it and the cause."""


class BuildError(RuntimeError):
    """A notebook failed, a result moved or is missing, or the book did not render."""
