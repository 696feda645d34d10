"""The test that some dates share a covariance, and the sequence of such tests that dates each change."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from ..._support import checks
from ..._support.types import Array
from ...detection.exact.equal_covariances import EqualCovariancesLaw

_ROUNDINGS = 4  # for each channel: a correlation matrix with a smaller eigenvalue is singular
_UNDER_LIMIT = 0.9  # of the threshold for infinite looks: no threshold for fewer is lower


class NotHermitian(ValueError):
    """Its arguments are the date and the pixel."""


@dataclass(frozen=True)
class Equality:
    p: int
    diagonal: bool
    real: bool
    pfa: float

    @property
    def _share(self) -> float:
        return 0.5 if self.real else 1.0

    @property
    def fewest_looks(self) -> int:
        """They must be more than this."""
        return 0 if self.diagonal else self.p - 1

    def law(self, looks: Array) -> EqualCovariancesLaw:
        if self.diagonal:
            return EqualCovariancesLaw(looks, 1, self._share, copies=self.p)
        return EqualCovariancesLaw(looks, self.p, self._share)

    def threshold(self, looks: Array) -> float:
        return _threshold(self, tuple(np.sort(looks).tolist()))

    def statistic(self, C: Array, looks: Array) -> Array:
        """-log Q of (k, pixels, ...), and NaN where a date has no covariance."""
        if self.diagonal:
            with np.errstate(all="ignore"):
                powers = np.where((C > 0) & (np.inf > C), C, np.nan).astype(float, copy=False)
                logs = np.log(np.tensordot(looks / looks.sum(), powers, 1) / powers)
            return self._share * np.einsum("k,knp->n", looks, logs).clip(0)
        from ..._kernels.covariances import log_ratios

        matrices, out = np.ascontiguousarray(C, complex).view(), np.empty(C.shape[1])
        matrices.flags.writeable = False  # one array type, so that the kernel compiles once
        if (fault := log_ratios(matrices, np.array(looks), _ROUNDINGS * self.p * checks.epsilon(C), out)) >= 0:
            raise NotHermitian(*divmod(fault, C.shape[1]))
        return self._share * out

    def _fires(self, C: Array, looks: Array) -> Array:
        """A law is worked out only where some pixel comes near its threshold."""
        statistic = self.statistic(C, looks)
        free = self.p if self.diagonal else self.p + self._share * self.p * (self.p - 1)
        near = statistic > _UNDER_LIMIT * scipy.special.gammainccinv((len(looks) - 1) * free / 2, self.pfa)
        return statistic > self.threshold(looks) if near.any() else near

    def changes(self, C: Array, looks: Array) -> Array:
        """(k - 1, pixels), for pixels whose whole test has fired: True between the two dates of each change."""
        k, C = len(looks), C.astype(np.result_type(C, float))
        found, start = np.zeros((k - 1, C.shape[1]), bool), np.zeros(C.shape[1], int)
        for first in range(k - 1):
            pixels = np.flatnonzero(start == first)
            if first and len(pixels):
                pixels = pixels[self._fires(C[first:, pixels], looks[first:])]
            total, seen = looks[first] * C[first, pixels], looks[first]
            for date in range(first + 1, k if len(pixels) else 0):
                fired = self._fires(np.stack([total / seen, C[date, pixels]]), np.array([seen, looks[date]]))
                found[date - 1, pixels[fired]], start[pixels[fired]] = True, date
                pixels, seen = pixels[~fired], seen + looks[date]
                total = total[~fired] + looks[date] * C[date, pixels]
        return found


@lru_cache(2**14)
def _threshold(test: Equality, looks: tuple[float, ...]) -> float:
    return float(test.law(np.array(looks)).quantile("sf", np.array(test.pfa)))
