"""goodness_of_fit on every scalar law in scipy's own list of examples, with that law's own draws."""

import sys
import warnings

from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import mis_dist as md

from .table import Table

ALPHA = 1e-4  # of some 200 true laws, none should then be rejected
SLOW = {"studentized_range", "levy_stable"}  # scipy takes minutes for their quantiles


def main() -> int:
    laws = [getattr(stats, name)(*shapes) for name, shapes in distcont if name not in SLOW]
    for loc in 0, -10, 7:
        laws += [getattr(stats, name)(*shapes, loc=loc) for name, shapes in distdiscrete if isinstance(name, str)]
    rejected = []
    with warnings.catch_warnings(action="ignore"):  # scipy's own, from its integrals
        for law in laws:
            if not md.goodness_of_fit(law.rvs(1000, random_state=0), law, ALPHA, 0):
                rejected.append(law.dist.name)
    table = Table("laws", "rejected")
    table.row(len(laws), ", ".join(rejected) or "none", met=not rejected)
    return table.status()


if __name__ == "__main__":
    sys.exit(main())
