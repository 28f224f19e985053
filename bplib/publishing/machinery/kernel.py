"""A script that starts a kernel which ends, with all its workers, when the build does."""

import os
import signal
import sys
import time


def _watch(build: int, kernel: int, scratch: str) -> None:
    """A build that is killed leaves an orphan. One that is interrupted removes its scratch."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while os.getppid() == build and os.path.exists(scratch):
        if os.waitpid(kernel, os.WNOHANG) != (0, 0):
            break
        time.sleep(0.05)
    # Jupyter made this process the leader of a new group, which holds the kernel and its workers.
    os.killpg(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    if hasattr(os, "fork"):
        parent = int(os.environ.pop("JPY_PARENT_PID"))
        if child := os.fork():
            _watch(parent, child, os.getcwd())
            sys.exit()

    # Nobody debugs or completes code here, and these two are slow to import.
    sys.modules.update(dict.fromkeys(["debugpy", "jedi"]))  # type: ignore[arg-type]
    from ipykernel.kernelapp import launch_new_instance

    launch_new_instance()
