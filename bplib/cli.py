"""The ``bplib`` command: argument parsing and exit codes.

Each command imports what it needs when it runs, so ``--help`` loads no numerical library.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from bplib.errors import BuildError, InputError


def _build(args: argparse.Namespace) -> None:
    from bplib.publishing.build import build

    build(
        args.chapters,
        data_dir=args.data,
        simulated=args.simulated,
        profile=args.profile,
        out=args.out,
        record=args.record,
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bplib", description="Blood-pressure papers, reproduced.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    build = commands.add_parser("build", help="execute, check and render the book")
    build.add_argument("chapters", nargs="*", metavar="CHAPTER", help="default: all")
    build.add_argument("--data", type=Path, metavar="DIR", help="the data folder")
    build.add_argument("--simulated", action="store_true", help="ignore any real recordings")
    build.add_argument("--profile", choices=["standard", "full"], default="standard")
    build.add_argument("--out", type=Path, default=Path("_build"), metavar="DIR")
    build.add_argument("--record", action="store_true", help="rewrite the recorded figures")
    build.set_defaults(run=_build)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit 0 on success, 1 when a build fails its checks, 2 on bad input."""
    args = _parser().parse_args(argv)
    try:
        args.run(args)
    except (InputError, BuildError) as error:
        print(f"bplib: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
