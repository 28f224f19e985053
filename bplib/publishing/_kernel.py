"""Starts a kernel that ends, with all its workers, when the build does, however that ends."""

import os
import signal
import sys
import time


def _watch(build: int, kernel: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while os.getppid() == build and os.waitpid(kernel, os.WNOHANG) == (0, 0):
        time.sleep(0.05)
    # Jupyter made this process the leader of a new group, which holds the kernel and its workers.
    os.killpg(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    if hasattr(os, "fork"):
        parent = int(os.environ.pop("JPY_PARENT_PID"))
        if child := os.fork():
            _watch(parent, child)
            sys.exit()

    # Nobody debugs or completes code here, and these two are slow to import.
    sys.modules.update(dict.fromkeys(["debugpy", "jedi"]))  # type: ignore[arg-type]
    from ipykernel.kernelapp import launch_new_instance

    launch_new_instance()
