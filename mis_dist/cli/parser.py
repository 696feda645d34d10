"""The command's arguments."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._version import __version__
from ..detection import detectors as built_in
from ..detection.simulation.options import METHODS
from . import commands

_MOST_POINTS = 10_000


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break scripts as soon as a new flag shared a prefix.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -10:20:1 is a value

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def count(text: str) -> int:
    """A whole number, which may be written 1e6."""
    if not text.isdigit() and not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdigit() else int(float(text))


def decibels(text: str) -> list[float]:
    """A number, or START:STOP[:STEP] with STOP included."""
    parts = [float(part) for part in text.split(":")]
    if len(parts) == 1:
        return parts
    start, stop, step = [*parts, 1.0] if len(parts) == 2 else parts
    if not (step > 0 and (start == stop or 1 <= (stop - start) / step + 1e-9 <= _MOST_POINTS)):
        raise argparse.ArgumentTypeError(
            f"{text!r} must be START:STOP:STEP, the step last, with up to {_MOST_POINTS:,} rising points"
        )
    return (start + step * np.arange(int((stop - start) / step + 1e-9) + 1)).round(10).tolist()


def _dimensions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("dimensions")
    group.add_argument("-N", type=count, help="channels")
    group.add_argument("-K", type=count, help="all snapshots, primary and training")
    group.add_argument("--training", type=count, help="training snapshots, K - M, in place of -K")
    group.add_argument("-M", type=count, help="primary snapshots (default 1)")
    group.add_argument("-r", type=count, help="dimension of the signal subspace (default 1)")
    group.add_argument("-t", type=count, help="dimension of the interference subspace (default 0)")


def _signal(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--sinr-db", type=float, metavar="DB", help="the SINR of a rank-one T_p (default: H0)")
    group.add_argument("--T-p", nargs="+", metavar="X", help="T_p: its eigenvalues (linear), or a file with the matrix")


def _detection(parser: argparse.ArgumentParser, detectors: str | None, rates: str | None) -> None:
    names = f"{', '.join(built_in._names())} (default glr)"
    parser.add_argument(
        "--detector", nargs=detectors, default=["glr"] if detectors else "glr", metavar="NAME", help=names
    )
    parser.add_argument(
        "--pfa",
        nargs=rates,
        type=float,
        default=[1e-6] if rates else 1e-6,
        help="false-alarm probability (default 1e-6)",
    )
    group = parser.add_argument_group("simulation, where there is no exact law")
    group.add_argument("--method", choices=METHODS, help="force a method")
    group.add_argument("--rtol", type=float, default=0.01, help="relative error on the probability (default 0.01)")
    group.add_argument("--max-draws", type=count, metavar="N", help="the budget for one value")


def _files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--batch-axis",
        choices=("first", "last"),
        default="first",
        help="where files keep their trials; MATLAB's N x K x trials is 'last'",
    )
    parser.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark of text files, . or ,")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mis-dist", description="Thresholds, draws and validation for invariant adaptive detectors.")
    parser.add_argument("--version", action="version", version=f"mis-dist {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., int], summary: str, table: bool = False) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=summary, description=summary)
        sub.set_defaults(run=run, csv=False, decimal=None)
        output, running = sub.add_mutually_exclusive_group(), sub.add_mutually_exclusive_group()
        output.add_argument("--json", action="store_true", help="print one JSON object")
        if table:
            output.add_argument("--csv", action="store_true", help="print CSV")
        sub.add_argument("--seed", type=count, help="makes the result repeatable")
        running.add_argument("--workers", type=count, metavar="N", help="threads (default: one a core)")
        running.add_argument("--scheduler", metavar="ADDRESS", help="run on a dask cluster")
        return sub

    sub = command("threshold", commands.threshold, "thresholds for detectors and false-alarm rates", True)
    _dimensions(sub)
    _detection(sub, "+", "+")

    sub = command("sample", commands.sample, "draw the MIS and write it to a file")
    _dimensions(sub)
    _signal(sub)
    sub.add_argument("--size", type=count, default=100_000, help="draws (default 100000)")
    sub.add_argument("-o", "--output", required=True, metavar="FILE", help=".npz, .mat, .h5 or .hdf5")

    sub = command("pd", commands.pd, "the probability of detection against SINR; the detector mpi is the bound", True)
    _dimensions(sub)
    _detection(sub, "+", None)
    sub.add_argument(
        "--sinr-db", type=decibels, nargs="+", required=True, metavar="DB", help="values, or START:STOP:STEP"
    )
    sub.add_argument(
        "--signal",
        nargs="+",
        metavar="X",
        help="a T_p to scale to each SINR: eigenvalues or a file (default: rank one)",
    )
    sub.add_argument("--swerling", type=int, choices=(0, 1), default=0, help="1 for a fluctuating target")
    sub.add_argument("--plot", metavar="FILE", help="draw the curves, with the MPI bound")

    sub = command(
        "validate", commands.validate, "test the law against direct simulation, or stored draws against the law"
    )
    sub.add_argument("draws", nargs="?", metavar="DRAWS", help="a file with the arrays T_a and T_b")
    _dimensions(sub)
    _signal(sub)
    _files(sub)
    sub.add_argument(
        "--variables", nargs=2, default=("T_a", "T_b"), metavar=("A", "B"), help="other names for those arrays"
    )
    sub.add_argument("--size", type=count, help="trials (default 20000), or how many stored draws to use (default all)")
    sub.add_argument("--alpha", type=float, default=0.01, help="the level of the test (default 0.01)")
    sub.add_argument("--report", metavar="FILE", help="write an HTML page")
    sub.add_argument("--title", help="the report's title")

    sub = command("detect", commands.detect, "test data for a target; FILE:name picks a variable", True)
    sub.add_argument("data", metavar="DATA", help="N x K data with the primary snapshots first, or a batch")
    sub.add_argument("--steering", required=True, metavar="FILE", help="the steering vector or signal subspace, N x r")
    sub.add_argument("--interference", metavar="FILE", help="the interference subspace, N x t")
    sub.add_argument("--training", metavar="FILE", help="the training data, if DATA holds only the primary data")
    sub.add_argument("-M", type=count, help="primary snapshots (default 1)")
    sub.add_argument("-C", "--C", metavar="FILE", help="a general right subspace, M x K")
    sub.add_argument(
        "--iq",
        nargs="*",
        choices=("data", "steering", "interference", "C"),
        metavar="INPUT",
        help="real columns are I, Q, I, Q, ... in: data (the default), steering, interference, C",
    )
    _files(sub)
    _detection(sub, None, None)
    return parser
