"""The ``bplib`` command: argument parsing and exit codes.

Each command imports what it needs when it runs, so ``--help`` loads no numerical library.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bplib.errors import BuildError, InputError

__all__ = ["main"]


def _tell(lines: Iterable[object]) -> None:
    for line in lines:
        print("bplib:", *str(line).splitlines(), file=sys.stderr)


def _now_and_then(seconds: float = 3.0) -> Callable[[str], None]:
    """Tells a line of progress, unless one was told a moment ago."""
    last = time.monotonic()

    def tell(line: str) -> None:
        nonlocal last
        if time.monotonic() - last >= seconds:
            last = time.monotonic()
            _tell([line])

    return tell


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("fs", "ecg", "ppg", "abp", "abp_scale")}


def _mending(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("ppg_polarity", "remove_sawtooth")}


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
        _tell([error])
        status = 2
    return status


def _beats(args: argparse.Namespace) -> int:
    from bplib.data import read_recording, write_table
    from bplib.data.formats.common.writing import require_safe_output
    from bplib.preprocessing import find_beats
    from bplib.preprocessing.account import beats_account

    require_safe_output(args.output, [args.record])
    require_safe_output(args.plot, [args.record], "png")
    found = find_beats(read_recording(args.record, **_reading(args)), **_mending(args))
    write_table(found.beats, args.output)
    _tell([*found.notes, beats_account(found)])
    if args.plot:
        from bplib.publishing.beats_figure import write_beats_figure

        write_beats_figure(found, args.plot)
    return 0


def _features(args: argparse.Namespace) -> int:
    from bplib.data import write_table
    from bplib.data.formats.common.writing import require_safe_output
    from bplib.features.batch import features_from_files

    require_safe_output(args.output, args.records)
    table, failures = features_from_files(
        args.records,
        **_reading(args),
        **_mending(args),
        segment_s=args.segment,
        scheduler=args.scheduler,
        n_jobs=args.jobs,
    )
    _tell(failures)
    if len(table):
        write_table(table, args.output)
    return 2 if failures else 0


def _audit(args: argparse.Namespace) -> int:
    from bplib.evaluation.audits import audit_file
    from bplib.publishing.report import require_own_folder, write_report

    require_own_folder(args.out)
    roles = {name: getattr(args, name) for name in ("target", "subject", "time")}
    found = audit_file(args.table, roles, args.features, model=args.model, progress=_now_and_then())
    _tell([*found.notes, f"the report is {write_report(found, args.out)}"])
    print(found.verdict)
    return 0


def _grade(args: argparse.Namespace) -> int:
    from bplib.evaluation.grading import grade_file
    from bplib.publishing.report import require_own_folder, write_report

    require_own_folder(args.out, "grade")
    roles = {name: getattr(args, name) for name in ("reference", "estimate", "subject", "time")}
    options = {"pressure": args.pressure, "interval_s": args.interval}
    found = grade_file(args.table, roles, args.references, **options)
    _tell([*found.notes, f"the report is {write_report(found, args.out)}"])
    print(found.verdict)
    return 0


def _predict(args: argparse.Namespace) -> int:
    from bplib.data import open_recording, write_table
    from bplib.data.formats.common.writing import require_safe_output
    from bplib.models.predict import CuffReading, predict_pressures
    from bplib.models.tracker_file import load_tracker

    inputs = [args.record, *filter(None, [args.model])]
    require_safe_output(args.output, inputs)
    require_safe_output(args.plot, inputs, "png")
    readings, model = list(map(CuffReading.parse, args.calibration)), load_tracker(args.model)
    recording = open_recording(args.record, fs=args.fs, ecg=args.ecg, ppg=args.ppg, abp="none")
    table, notes = predict_pressures(recording, readings, model, ppg_polarity=args.ppg_polarity)
    write_table(table, args.output)
    judged = f"{table['sbp'].count()} of {len(table)} segments have an estimate"
    warning = f"this is not a medical device. The model knows only {model.about or 'its own data'}"
    _tell([*notes, judged, warning])
    if args.plot:
        from bplib.publishing.prediction_figure import write_prediction_figure

        write_prediction_figure(table, args.plot)
    return 0


def _train(args: argparse.Namespace) -> int:
    from bplib.data.formats.common.writing import require_safe_output
    from bplib.models.tracker_file import save_tracker
    from bplib.studies.tracking import train_on_files

    require_safe_output(args.output, args.records, "json")
    options = {**_reading(args), "ppg_polarity": args.ppg_polarity, "n_jobs": args.jobs}
    model, lines, failures = train_on_files(args.records, **options)
    _tell(failures)
    if model:
        save_tracker(model, args.output)
        print(*lines, sep="\n")
    return 2 if failures else 0


def _add_table_options(command: argparse.ArgumentParser, out: str) -> None:
    option = command.add_argument
    option("table", type=Path, metavar="TABLE", help="CSV, TSV, xlsx or MATLAB")
    option("--subject", required=True, metavar="COL", help="the column that names the person")
    option("--time", metavar="COL", help="the column of seconds or clock times")
    option("--out", type=Path, default=Path(out), metavar="DIR", help=f"default: {out}")


def _add_channel_options(command: argparse.ArgumentParser, *roles: str) -> None:
    option = command.add_argument
    option("--fs", type=float, metavar="HZ", help="sampling rate, if the file does not state it")
    for role in roles:
        option(f"--{role}", metavar="NAME", help=f"the {role.upper()} channel, or 'none'")
    if "abp" in roles:
        option("--abp-scale", type=float, metavar="MMHG", help="mmHg for each unit of the ABP")
    polarities = ["auto", "upright", "inverted"]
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
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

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
    option("--record", action="store_true", help="rewrite the recorded figures")
    option("--seeds", type=int, default=3, metavar="N", help="seeds for --record; default: 3")
    option("--store", action="store_true", help="refresh the stored edition; needs every cohort")

    option = command("fetch", _fetch, "download cohorts of real recordings").add_argument
    option("datasets", nargs="+", metavar="NAME", help="a cohort, such as mimic1")
    option("--from", dest="archive", type=Path, metavar="FILE", help="an archive already on disk")
    option("--data", type=Path, metavar="DIR", help=data)
    option("--mirror", metavar="ADDRESS", help="default: BPLIB_MIRROR, else upstream")

    beats = command("beats", _beats, "a row a heartbeat: heart rate, arrival time and pressures")
    beats.add_argument("record", type=Path, metavar="RECORD", help="WFDB, EDF, CSV and more")
    beats.add_argument("--plot", type=Path, metavar="PNG", help="draw what was found and rejected")
    _add_reading_options(beats)

    features = command("features", _features, "a row a segment: 28 features and pressures")
    _add_reading_options(features)
    option = features.add_argument
    option("records", nargs="+", type=Path, metavar="RECORD", help="a recording, or a folder")
    option("--segment", type=float, default=10.0, metavar="SECONDS", help="default: 10")
    option("--jobs", type=int, metavar="N", help="records read at once; default: one a core")
    option("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    audit = command("audit", _audit, "does a model of your table work on new people?")
    _add_table_options(audit, "audit")
    option = audit.add_argument
    option("--target", required=True, metavar="COL", help="the column to predict")
    option("--features", nargs="+", metavar="COL", help="default: all that a device could have")
    models = ["forest", "boosted", "cart", "svr", "catboost", "elbp"]
    option("--model", choices=models, default="forest", help="default: forest")

    grade = command("grade", _grade, "how good are the estimates that you already have?")
    _add_table_options(grade, "grade")
    option = grade.add_argument
    option("--reference", required=True, metavar="COL", help="the true pressure, in mmHg")
    option("--estimate", required=True, metavar="COL", help="your estimate of it")
    option("--pressure", choices=["sbp", "dbp", "map"], help="default: by name, else by size")
    longest = "the longest time over which a change counts; default: no limit"
    option("--interval", type=float, default=float("inf"), metavar="SECONDS", help=longest)
    option("--references", type=Path, metavar="TABLE", help="another table that holds --reference")

    predict = command("predict", _predict, "follow the pressure from a cuff reading, ECG and PPG")
    option = predict.add_argument
    option("record", type=Path, metavar="RECORD", help="WFDB, EDF, CSV and more")
    readings: dict[str, Any] = {
        "nargs": "+",
        "action": "extend",
        "required": True,
        "metavar": "SBP/DBP[@SECONDS]",
    }
    option("--calibration", **readings, help="cuff readings, in mmHg")
    option("--model", type=Path, metavar="JSON", help="from `bplib train`; default: the book's")
    option("--plot", type=Path, metavar="PNG", help="draw the estimates")
    option("-o", "--output", type=Path, metavar="CSV", help="default: standard output")
    _add_channel_options(predict, "ecg", "ppg")

    train = command("train", _train, "fit the model of `bplib predict` to your own recordings")
    option = train.add_argument
    option("records", nargs="+", type=Path, metavar="RECORD", help="one a person, or a folder")
    option("-o", "--output", type=Path, required=True, metavar="JSON", help="the model's file")
    option("--jobs", type=int, metavar="N", help="records read at once; default: one a core")
    _add_channel_options(train, "ecg", "ppg", "abp")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit 0 on success, 1 when a build fails its checks, 2 on bad input."""
    args = _parser().parse_args(argv)
    try:
        status: int = args.run(args)
        sys.stdout.flush()
    except BuildError as error:
        print(f"bplib: {error}", file=sys.stderr)
        return 1
    except InputError as error:
        _tell([error])
        return 2
    except KeyboardInterrupt:
        _tell(["interrupted"])
        return 130
    except BrokenPipeError:  # as after `| head`. Python would flush again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
