"""Whether a scan's p-values are uniform, though its windows overlap and its scene has some targets."""

import numpy as np
import scipy

from ..._support.types import Array
from ...gof import scalar_tests
from ...gof.report import Findings, Report
from .window import Ring, Window

_RATES = 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6
_BODY = np.array([0.2, 0.35, 0.5, 0.65, 0.8])
_FEWEST_EXPECTED = 20  # false alarms among the cells, for a rate to be tested
_SLACK = 0.05  # a decade: no real scene is exactly Gaussian, and a large one would show any departure
_TARGET_CHANCE = 0.05  # a cell is a target if noise would give one as strong in so few whole scenes
_MOST_TARGETS = 0.01  # of the cells; beyond these, strong cells count as false alarms
# Targets too faint to be told one by one still show at a level so many times deeper, where one in _FAINT of them
# passes. The false alarms of noise that breaks the model thin out faster.
_DEEPER, _FAINT = 100.0, 5.0
_MOST_FAINT = 0.005  # of the cells
_TIED = 3  # further equal p-values, which show a tie
_GROUPS = 32  # of neighbouring cells, whose rates are about independent; their spread gives the error
_FEWEST_GROUPS = 8
_SMALL_SCENE = 4.0  # the variance over a binomial one that is assumed where the groups are too few to tell
_MOST_PLOTTED = 10**6


def _away_from_targets(pvalue: Array, valid: Array, window: Window | Ring) -> tuple[Array, int]:
    """The valid cells, less the targets and the cells that they mask by lying in their windows."""
    least = np.where(valid, pvalue.min(axis=2), 1).ravel()
    strong = np.flatnonzero(least < _TARGET_CHANCE / (valid.sum() * pvalue.shape[2]))
    strong = strong[np.argsort(least[strong])][: max(int(_MOST_TARGETS * valid.sum()), 3 * window.M)]
    kept = valid.copy()
    for line, cell in zip(*np.unravel_index(strong, valid.shape), strict=True):
        kept[line, window.affected(cell)] = False
    return kept, len(strong)


def _allowed(level: float, pvalues: Array) -> tuple[float, float]:
    """The least and the greatest rate at that level that sound data can have, from all its sorted p-values."""
    slack, above = 1 - _SLACK * np.log10(level), np.searchsorted(pvalues, level, side="right")
    lowest = level
    if above + _TIED < len(pvalues) and pvalues[above] == pvalues[above + _TIED]:  # no level gives a rate in a tie
        lowest = pvalues[above - 1] if above else 0.0
    deep = np.searchsorted(pvalues, level / _DEEPER, side="right")
    faint = _FAINT * (deep + np.sqrt(deep)) / len(pvalues) - _FAINT * level / _DEEPER
    return lowest / slack, level * slack + float(np.clip(faint, 0, _MOST_FAINT))


def _pvalue(rates: Array, sizes: Array, bounds: tuple[float, float], M: int) -> float:
    """Of the groups' rates against the nearest rate within the bounds. A cell's steering vectors count as one."""
    achieved = np.average(rates, weights=sizes)
    if (allowed := np.clip(achieved, *bounds)) == achieved:
        return 1.0
    variance = M * allowed * (1 - allowed) / sizes.sum()
    if len(rates) < _FEWEST_GROUPS:
        return 2 * scipy.special.ndtr(-abs(achieved - allowed) / np.sqrt(_SMALL_SCENE * variance))
    spread = np.average((rates - achieved) ** 2, weights=sizes) / (len(rates) - 1)
    return 2 * scipy.special.stdtr(len(rates) - 1, -abs(achieved - allowed) / np.sqrt(max(variance, spread)))


def rate_report(pvalue: Array, valid: Array, window: Window | Ring, alpha: float) -> Report:
    """``pvalue`` is (lines, length, subspaces)."""
    kept, targets = _away_from_targets(pvalue, valid, window) if valid.any() else (valid, 0)
    cells = np.flatnonzero(kept)
    if len(cells) * _RATES[0] < _FEWEST_EXPECTED / 4:
        raise ValueError(f"only {len(cells)} valid cells lie away from targets, too few for a rate; scan more data")
    count = int(np.clip(len(cells) // (2 * min(window.span, window.length)), 1, _GROUPS))
    groups, flat = np.array_split(cells, count), pvalue.reshape(-1, pvalue.shape[2])
    rates = [rate for rate in _RATES if rate == _RATES[0] or rate * len(cells) >= _FEWEST_EXPECTED / 4]
    levels, sizes = np.append(_BODY, rates), np.array([len(group) for group in groups])
    shares = np.array(
        [[(values <= level).mean() for level in levels] for values in (flat[group] for group in groups)]
    ).T
    ratios = np.average(shares, axis=1, weights=sizes) / levels
    ordered = np.sort(pvalue[valid], axis=None)
    pvalues = [
        _pvalue(row, sizes, _allowed(level, ordered), window.M) for row, level in zip(shares, levels, strict=True)
    ]
    findings, body = Findings(), len(_BODY)
    for rate, ratio, p in zip(rates, ratios[body:], pvalues[body:], strict=True):
        findings.test(f"false alarms at {rate:g}", f"achieved / nominal, in {count} groups", ratio, p)
    gap = np.abs((ratios - 1) * levels)[:body].max()
    findings.test("law of the p-values", "largest gap from uniform", gap, body * min(pvalues[:body]))
    shown = flat[cells[:: max(1, flat.size // _MOST_PLOTTED)]].ravel().clip(1e-300)
    quantiles = scalar_tests.quantiles("-log10 p", -np.log10(shown), lambda p: -np.log10(1 - p))
    findings.quantiles.append(quantiles)
    title = f"False alarms in {len(cells):,} cells, away from {targets} strong ones"
    return findings.report(title, alpha, len(cells))
