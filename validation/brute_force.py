"""Confirms thresholds at Pfa = 1e-7 by counting false alarms in 1e9 plain draws each."""

import resource
import sys
import time
import warnings

from statsmodels.stats.proportion import proportion_confint

import mis_dist as md

from .problems import STANDARD, dimensions
from .table import Table

PFA, DRAWS = 1e-7, 10**9


def main() -> int:
    dims = dimensions(STANDARD)
    table = Table(
        "detector", "threshold from", "seconds", "peak MB", "false alarms (100 expected)", "99% interval on Pfa"
    )
    for name in "glr", "wald", "ace":
        level, start = md.threshold(name, PFA, dims, random_state=0), time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=md.AccuracyWarning):  # the budget is meant to end
            count = md.false_alarm_probability(name, level, dims, method="monte_carlo", max_draws=DRAWS, random_state=1)
        hits, seconds = round(count.value * count.draws), time.perf_counter() - start
        low, high = proportion_confint(hits, count.draws, 0.01, method="beta")
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6
        met = low <= PFA <= high and peak < 1000 and count.draws == DRAWS
        table.row(name, level.method, f"{seconds:.0f}", f"{peak:.0f}", hits, f"{low:.2e} to {high:.2e}", met=met)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
