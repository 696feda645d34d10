"""A detector's whole survival function by simulation, joined from bands of a few e-folds each."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...distributions.mis import mis
from ..registry import Detector
from .ladder import Ladder
from .null_tail import COMMON, Run, quantile_precision, require_reachable, run_until, source_for
from .options import PLAIN, WEIGHTED, Options, warn_of_budget, warn_of_weights
from .proposal import Plain
from .survival import Survival

_BAND = 100.0  # the ratio of the probabilities at a band's two ends
_ROUGH = 0.05  # the relative error of the bands that only give extreme p-values
_SMALLEST_PVALUE = 1e-30


def null_bands(detector: Detector, depth: float, options: Options, reach: float = -np.inf) -> list[Run]:
    """Bands that meet rtol down to the probability ``depth``, then rough ones until they pass ``reach``."""
    require_reachable(depth)
    ladder, runs = Ladder(detector, options), list[Run]()
    top, bottom = 1.0, depth if options.method == PLAIN else max(COMMON, depth)
    while True:
        settings = options if top > depth else replace(options, rtol=max(options.rtol, _ROUGH))
        source = source_for(ladder, top / 3, settings) if runs else Plain(mis(detector.dims))
        run = run_until(
            detector,
            source,
            ladder.pilot.edges(),
            ladder.level,
            partial(quantile_precision, bottom),
            settings.child(len(runs)),
        )
        if top > depth:
            warn_of_budget(run.error, settings.rtol, run.survival.draws)
        runs.append(run)
        end = run.survival.isf(np.array(bottom))
        finished = bottom <= depth and (end >= reach or bottom <= _SMALLEST_PVALUE)
        ceiling = run.survival.weighted and run.survival.sf(end) == 0
        if finished or ceiling or options.method == PLAIN:
            warn_of_weights(max(run.pareto_k for run in runs))
            return runs
        top, bottom = bottom, max(bottom / _BAND, depth) if bottom > depth else bottom / _BAND**1.5


def signal_band(detector: Detector, law: mis, options: Options) -> Run:
    """Plain draws under H1, until rtol is met at the 1% point."""
    if options.method == WEIGHTED:
        raise ValueError(f"method={WEIGHTED!r} gives a whole law under H0 only; use method={PLAIN!r}")
    pilot = law.batches(8192, options.streams.child("pilot").root, workers=1)
    values = np.sort(np.concatenate([detector(sample) for sample in pilot]))
    edges = np.unique(np.concatenate([values[::8], values[:32], values[-32:]]))
    run = run_until(detector, Plain(law), edges, np.inf, partial(quantile_precision, 0.01), options)
    warn_of_budget(run.error, options.rtol, run.survival.draws)
    return run


def joined(runs: list[Run]) -> Survival:
    """One survival function that takes each band from where it is more precise than the one before."""
    whole = runs[0].survival
    for run in runs[1:]:
        band = run.survival
        with np.errstate(invalid="ignore", divide="ignore"):
            better = (band.stderr / band.p < whole.error(band.x) / whole.sf(band.x)) & (band.x >= run.level)
        if not better.any():
            continue
        start = band.x[better.argmax()]
        # At a tie, the old band keeps the probability just under it and the new one gives that above.
        old, new = (np.searchsorted(x, start, side="right") - (start in x) for x in (whole.x, band.x))
        x, p, stderr = (np.append(getattr(whole, key)[:old], getattr(band, key)[new:]) for key in ("x", "p", "stderr"))
        whole = Survival(x, np.minimum.accumulate(p), stderr, whole.draws + band.draws, True)
    return whole
