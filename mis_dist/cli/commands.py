"""The subcommands. Each returns the exit status."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..detection import detect as detection
from ..detection import performance, thresholds
from ..detection.registry import means_mpi, resolve
from ..gof import fit
from ..gof import validate as validation
from ..io.atomic import replacing, writable
from ..io.draws import FORMAT_VERSION, save
from ..io.report_page import save_report
from ..plot import detection as plot
from . import inputs
from .output import print_json, print_rows


def _simulation(args: Namespace) -> dict[str, Any]:
    return {"random_state": args.seed} | {
        name: getattr(args, name) for name in ("method", "rtol", "max_draws", "workers")
    }


def threshold(args: Namespace) -> int:
    dims, rows = inputs.dimensions(args), []
    functions = [resolve(name, dims).function for name in args.detector]  # a slip in the last name fails at once
    for name, function in zip(args.detector, functions, strict=True):
        levels = thresholds.threshold(function, args.pfa, dims, **_simulation(args))
        rows += [{"detector": name, "pfa": pfa, **levels[i].to_dict()} for i, pfa in enumerate(args.pfa)]
    shown = {"detector": "detector", "pfa": "pfa", "value": "threshold", "stderr": "stderr", "method": "method"}
    print_rows(args, rows, shown, {"dims": dims.to_dict()})
    return 0


def sample(args: Namespace) -> int:
    law = inputs.law(args, inputs.dimensions(args))
    seed = save(args.output, law, args.size, args.seed, workers=args.workers)
    if args.json:
        facts = {"size": args.size, "seed": seed, "sinr": law.sinr, "format_version": FORMAT_VERSION}
        print_json({"output": args.output, "dims": law.dims.to_dict(), **facts})
    else:
        print(f"wrote {args.size:,} draws of T_a and T_b to {args.output} (seed {seed})")
    return 0


def _figure_for(path: str) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"cannot tell the format of {path}; end it in .png, .pdf or .svg")
    writable(path)
    return figure


def pd(args: Namespace) -> int:
    dims, sinr_db = inputs.dimensions(args), np.concatenate(args.sinr_db)
    named = {name: name if means_mpi(name) else resolve(name, dims).function for name in args.detector}
    figure = _figure_for(args.plot) if args.plot else None
    options = _simulation(args)
    options.update(sinr_db=sinr_db, signal=inputs.signal_matrix(args, args.signal), swerling=args.swerling)
    curves = {name: performance.detection_probability(d, args.pfa, dims, **options) for name, d in named.items()}
    rows = [
        {"detector": name, "sinr_db": float(db), **curve[i].to_dict()}
        for name, curve in curves.items()
        for i, db in enumerate(sinr_db)
    ]
    if figure is not None:
        lines = {plot._BOUND if means_mpi(name) else name: curve for name, curve in curves.items()}
        lines |= plot._powers([], plot._BOUND not in lines, pfa=args.pfa, dims=dims, **options)
        plot._draw_pd(figure.subplots(), sinr_db, lines, dims, args.pfa)
        with replacing(args.plot) as temporary:
            figure.savefig(temporary, format=Path(args.plot).suffix[1:].lower(), dpi=150)
    shown = {"detector": "detector", "sinr_db": "sinr_db", "value": "pd", "stderr": "stderr", "method": "method"}
    print_rows(args, rows, shown, {"dims": dims.to_dict(), "pfa": args.pfa})
    return 0


def validate(args: Namespace) -> int:
    if args.report:
        writable(args.report)
    if args.size is not None and args.size < 1:
        raise ValueError(f"--size must be positive, got {args.size}")
    if args.draws is None:
        law = inputs.law(args, inputs.dimensions(args))
        report = validation.validate(
            law.dims, law.T_p, args.size or 20_000, args.seed, alpha=args.alpha, workers=args.workers
        )
    else:
        draws, law = inputs.stored_draws(args)
        report = fit.goodness_of_fit(draws, law, args.alpha, args.seed, workers=args.workers)
        report = replace(report, title=f"{Path(args.draws).name}: {report.title}")
    report = replace(report, title=args.title or report.title)
    if args.report:
        save_report(args.report, report)
    print(report.to_json() if args.json else report)
    return 0 if report.passed else 1


def detect(args: Namespace) -> int:
    X, model = inputs.data_and_model(args)
    result = detection.detect(X, model, args.detector, args.pfa, **_simulation(args))
    columns = {name: np.asarray(getattr(result, name)) for name in ("statistic", "pvalue", "pvalue_stderr", "detected")}
    level = {"threshold": result.threshold.value, "threshold_stderr": result.threshold.stderr, "method": result.method}
    if args.json:
        context = {"dims": model.dims.to_dict(), "detector": args.detector, "pfa": args.pfa}
        print_json(context | level | {name: values.tolist() for name, values in columns.items()})
        return 0
    if not args.csv:
        print(f"{args.detector} at pfa {args.pfa:g}, {model.dims}")
    values = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    rows = [{"trial": i, **dict(zip(columns, row, strict=True)), **level} for i, row in enumerate(values)]
    print_rows(
        args, rows, {key: key for key in ("trial", "statistic", "threshold", "pvalue", "detected", "method")}, {}
    )
    return 0
