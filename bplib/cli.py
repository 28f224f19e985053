"""The ``bplib`` command: argument parsing and exit codes.

Each command imports what it needs when it runs, so ``--help`` loads no numerical library.
"""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from bplib.errors import BuildError, InputError
from bplib.tools import tell

__all__ = ["main"]


def _build(args: argparse.Namespace) -> int:
    from bplib.publishing.build import build

    build(
        args.chapters,
        data_dir=args.data,
        simulated=args.simulated,
        profile=args.profile,
        out=args.out,
        record=args.record,
        seeds=args.seeds,
        jobs=args.jobs,
        store=args.store,
    )
    return 0


def _read(args: argparse.Namespace) -> int:
    from bplib.publishing.build import read

    read(args.out)
    return 0


def _fetch(args: argparse.Namespace) -> int:
    from bplib.data.cohorts.download import fetch_each

    status = 0
    for error in fetch_each(args.datasets, args.data, args.mirror, args.archive):
        tell([error])
        status = 2
    return status


def _tool(args: argparse.Namespace) -> int:
    options = {name: value for name, value in vars(args).items() if name not in ("command", "run")}
    output, plot = options.get("output"), options.get("plot")
    if output and plot and output.resolve() == plot.resolve():
        raise InputError(f"{plot}: is given for both the table and the plot; choose two names")
    failures = import_module(f"bplib.tools.{args.command}").run(**options)
    return 2 if failures else 0


def _add_table_options(command: argparse.ArgumentParser, out: str) -> None:
    option, is_audit = command.add_argument, out == "audit"
    option("--subject", required=is_audit, metavar="COL", help="the column that names the person")
    option("--time", metavar="COL", help="of seconds or clock times; give a unit as 't (min)'")
    option("--out", type=Path, default=Path(out), metavar="DIR", help=f"default: {out}")


def _add_channel_options(command: argparse.ArgumentParser, *roles: str) -> None:
    option = command.add_argument
    option("--fs", type=float, metavar="HZ", help="sampling rate, if the file does not state it")
    for role in roles:
        option(f"--{role}", metavar="NAME", help=f"the {role.upper()} channel, or 'none'")
    if "abp" in roles:
        option("--abp-scale", type=float, metavar="MMHG", help="mmHg for each unit of the ABP")
    polarities = ["auto", "upright", "inverted"]
    option("--ecg-polarity", choices=polarities, default="auto", help="which way the R wave points")
    option("--ppg-polarity", choices=polarities, default="auto", help="which way up the PPG is")


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    _add_channel_options(command, "ecg", "ppg", "abp")
    option = command.add_argument
    option("--remove-sawtooth", action="store_true", help="take the monitor's out of arrival times")
    option("-o", "--output", type=Path, metavar="CSV", help="default: standard output")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bplib",
        description="Blood-pressure papers, reproduced. For research and teaching only.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, run: Any, does: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    option = command("read", _read, "render the stored real book; needs no data").add_argument
    option("--out", type=Path, default=Path("_build"), metavar="DIR", help="default: _build")

    data = "the data folder; default: BPLIB_DATA, else your cache folder"
    option = command("build", _build, "execute, check and render the book").add_argument
    option("chapters", nargs="*", metavar="CHAPTER", help="default: all")
    option("--data", type=Path, metavar="DIR", help=data)
    option("--simulated", action="store_true", help="ignore any real recordings")
    option("--profile", choices=["standard", "full"], default="standard", help="the search budget")
    option("--out", type=Path, default=Path("_build"), metavar="DIR", help="default: _build")
    option("--jobs", type=int, metavar="N", help="notebooks run at once; default: one a core")
    option("--record", action="store_true", help="rewrite the recorded results")
    option("--seeds", type=int, default=3, metavar="N", help="seeds for --record; default: 3")
    option(
        "--store",
        action="store_true",
        help="store the chapters; needs their cohorts",
    )

    option = command("fetch", _fetch, "download cohorts of real recordings").add_argument
    option("datasets", nargs="+", metavar="NAME", help="a cohort, such as mimic1")
    option("--from", dest="archive", type=Path, metavar="FILE", help="an archive already on disk")
    option("--data", type=Path, metavar="DIR", help=data)
    option("--mirror", metavar="ADDRESS", help="default: BPLIB_MIRROR, else upstream")

    at_once = "records read at once; default: one a core"
    seconds: dict[str, Any] = {"type": float, "metavar": "SECONDS"}
    sheet: dict[str, Any] = {"type": Path, "metavar": "TABLE"}
    beats = command("beats", _tool, "a row a heartbeat: heart rate, arrival time and pressures")
    beats.add_argument("record", type=Path, metavar="RECORD", help="WFDB, EDF, CSV and more")
    beats.add_argument("--plot", type=Path, metavar="PNG", help="draw what was found and rejected")
    _add_reading_options(beats)

    features = command("features", _tool, "a row a segment: 28 features and pressures")
    _add_reading_options(features)
    option = features.add_argument
    option("records", nargs="+", type=Path, metavar="RECORD", help="a recording, or a folder")
    option("--cuff", **sheet, help="cuff readings; gives a row for each of them")
    option("--segment", dest="segment_s", **seconds, default=10.0, help="default: 10")
    option("--jobs", dest="n_jobs", type=int, metavar="N", help=at_once)
    option("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    audit = command("audit", _tool, "does a model of your table work on new people?")
    _add_table_options(audit, "audit")
    option = audit.add_argument
    option("table", type=Path, metavar="TABLE", help="CSV, TSV, xlsx or MATLAB")
    option("--target", required=True, metavar="COL", help="the column to predict")
    option("--features", nargs="+", metavar="COL", help="default: all that a device could have")
    models = ["forest", "boosted", "cart", "svr", "catboost", "elbp"]
    option("--model", choices=models, default="forest", help="default: forest")

    grade = command("grade", _tool, "how good are the estimates that you already have?")
    _add_table_options(grade, "grade")
    option = grade.add_argument
    option("table", nargs="?", type=Path, metavar="TABLE", help="the estimates")
    option("--references", type=Path, metavar="TABLE", help="a cuff table, or any other references")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COL"}
    option("--reference", **several, help="the true pressure; of several columns, their mean")
    option("--estimate", metavar="COL", help="your estimate of it")
    option("--pressure", choices=["sbp", "dbp", "map"], help="default: by name, else by size")
    longest = "the longest time over which a change counts; ISO 81060-3 needs one"
    option("--interval", dest="interval_s", **seconds, default=float("inf"), help=longest)

    predict = command("predict", _tool, "follow the pressure from a cuff reading, ECG and PPG")
    option = predict.add_argument
    option("records", nargs="+", type=Path, metavar="RECORD", help="a recording, or a folder")
    either = predict.add_mutually_exclusive_group(required=True).add_argument
    either("--calibration", nargs="+", action="extend", metavar="SBP/DBP[@TIME]", help="in mmHg")
    either("--cuff", **sheet, help="cuff readings; each record's first is the calibration")
    option("--recalibrate", action="store_true", help="calibrate on every reading of --cuff")
    option("--exact", action="store_true", help="the readings have no error of their own")
    option("--jobs", dest="n_jobs", type=int, metavar="N", help=at_once)
    option("--model", type=Path, metavar="JSON", help="from `bplib train`; default: the book's")
    option("--plot", type=Path, metavar="PNG", help="draw the estimates")
    option("-o", "--output", type=Path, metavar="CSV", help="default: standard output")
    _add_channel_options(predict, "ecg", "ppg")

    train = command("train", _tool, "fit the model of `bplib predict` to your own recordings")
    option = train.add_argument
    option("records", nargs="+", type=Path, metavar="RECORD", help="a recording, or a folder")
    option("--cuff", **sheet, help="cuff readings to learn from, in place of an ABP")
    option("-o", "--output", type=Path, required=True, metavar="JSON", help="the model's file")
    option("--jobs", dest="n_jobs", type=int, metavar="N", help=at_once)
    _add_channel_options(train, "ecg", "ppg", "abp")

    for taking_a_cuff in (features, grade, predict, train):
        local = "the time zone of every clock that names none, such as Europe/Berlin"
        taking_a_cuff.add_argument("--zone", metavar="NAME", help=local)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit 0 on success, 1 when a build fails its checks, 2 on bad input.

    ``argv`` is the words after ``bplib``: by default, those of the command line.
    """
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # as with -o, whatever the console's code page
    try:
        status: int = args.run(args)
        sys.stdout.flush()
    except BuildError as error:
        print(f"bplib: {error}", file=sys.stderr)
        return 1
    except InputError as error:
        tell([error])
        return 2
    except KeyboardInterrupt:
        tell(["interrupted"])
        return 130
    except OSError as error:
        is_gone = isinstance(error, BrokenPipeError)  # as after `| head`
        if not is_gone and (error.filename or error.errno != errno.ENOSPC):
            raise
        # Python would try to write the rest again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        tell([] if is_gone else [f"the output cannot be written: {error.strerror}"])
        return 141 if is_gone else 2
    return status
