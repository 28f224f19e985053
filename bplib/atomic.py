"""Writing a file so that it is whole or absent."""

import os
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """A reader, or a run that follows a kill, sees the old content or the new and never a part."""
    part = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        with part.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)
