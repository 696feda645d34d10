"""Fits a normal law to an event: first to a pilot's particles, and then to more and more of its own weighted draws.

This is the method of de Boer, Kroese, Mannor and Rubinstein, "A Tutorial on the Cross-Entropy Method".
"""

from dataclasses import replace

import numpy as np

from ...._support.types import Array
from ...options import Options
from ..core.mixing import effective_size
from ..core.statistic import ScoreMap, Statistic
from ..core.subset import Stage, SubsetRun
from .gaussian import AsTheyAre, Fit, Gaussians
from .runs import Hits, Runner

_MOST_NORMALS = 200  # with more, a law for the normals as they are has never been the cheaper
_CORRELATED = 10.0  # particles that are worth one independent draw
_DRAWS_A_SCORE = 40  # effective ones, that a fit should rest on
_FIRST_TRIAL = 2000  # draws
_GROWTH = 1.4  # from one trial to the next
_KEPT = 0.7  # of the earlier draws' masses at each trial, since they came from poorer laws
_HELD = 2  # batches of draws, at most: the lightest give way
_AFFORDED = 0.07  # of the evaluations that splitting would take


def worth(masses: Array) -> Array:
    """Particles' masses, scaled to add up to the number of independent draws that they are worth."""
    return masses / masses.sum() * effective_size(masses) / _CORRELATED


def _score_maps(statistic: Statistic, z: Array, masses: Array) -> list[ScoreMap]:
    score_maps = statistic.score_maps(z, masses)
    return [*score_maps, AsTheyAre()] if statistic.size <= _MOST_NORMALS else score_maps


def fit_to(statistic: Statistic, z: Array, masses: Array) -> Fit:
    return Fit.best(_score_maps(statistic, z, masses), z, masses)


def _refined(runner: Runner, stage: Stage, cost: float, most: int, rtol: float, rng: np.random.Generator) -> Fit | None:
    """For one part. None where the fit is poor."""
    z, (statistic,) = stage.z, runner.parts
    masses = worth(runner.emphasised(Hits(z, stage.values, np.ones(len(z)))))
    if not _score_maps(statistic, z, masses):
        return None
    fit, spent, count = fit_to(statistic, z, masses), 0, min(_FIRST_TRIAL, most)
    while True:
        hits = runner.hits(Gaussians.of(fit), rng, count)
        hits = hits.select((hits.values > stage.level) & (hits.masses > 0))
        if not len(hits.z):
            return None
        own = runner.emphasised(hits)
        own = own.clip(max=np.sort(own)[-int(len(own) ** 0.5)])  # a few heavy draws would be all that the fit sees
        gained = effective_size(own)
        z, masses = np.vstack([z, hits.z]), np.append(_KEPT * masses, gained * own / own.sum())
        held = np.argsort(-masses)[: _HELD * most]
        z, masses = z[held], masses[held]
        fit, spent, spread = fit_to(statistic, z, masses), spent + count, count / gained
        count = min(int(_GROWTH * count), most)
        if masses.sum() > _DRAWS_A_SCORE * len(fit.copies[0].mean) or spent + count > _AFFORDED * cost:
            return fit if spread / rtol**2 < cost else None


def fitted(
    runner: Runner, pilots: list[SubsetRun], ends: Array, rough: Array, cost: float, most: int, options: Options
) -> Gaussians | None:
    """A law for each part at each end, with at most so many draws at once. ``cost`` is that of splitting."""
    fits, shares, rng = [], [], options.streams.child("fit").generator()
    for level, probabilities in zip(ends, rough, strict=True):
        for pilot, probability in zip(pilots, probabilities, strict=True):
            if probability and (stage := pilot.particles(level, np.inf)) is not None:
                fit = _refined(replace(runner, parts=[pilot.statistic]), stage, cost, most, options.rtol, rng)
                if fit is None:
                    return None
                fits.append(fit)
                shares.append(np.sqrt(probability / probabilities.sum()))
    return Gaussians(fits, np.array(shares) / sum(shares)) if fits else None
