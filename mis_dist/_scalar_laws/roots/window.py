"""The probability that all the roots lie on one side of a level, which gives the law of an extreme root.

    P(every root lies in W) = det int_W p_i f_j / det int p_i f_j

Where that is near 1, its complement is 1 - det(I + G)^-1, for the matrix G that the rest of the line adds. It is taken
from the eigenvalues of G, so nothing cancels. See Khatri, "Distribution of the Largest or the Smallest Characteristic
Root under Null Hypothesis Concerning Complex Multivariate Normal Populations".
"""

from functools import cached_property

import numpy as np

from ..._numerics.special import log_complement
from ..._support.types import Array
from .ensembles import FARTHEST, Ensemble
from .expectation import LINEAR, Value, complement
from .integrands import Integrands, Measure, between
from .under_signal import expectation_of

_LIKELY = np.log(0.9)  # Over this probability, the complement is computed by itself.
_ENOUGH = 2e-11  # That is spared where a subtraction from 1 leaves a relative error under this.


class Window:
    """The event that every root lies on one side of a position: under it, or with ``over`` over it."""

    def __init__(self, ensemble: Ensemble, nc: Array, cut: float, over: bool) -> None:
        self._measure, self._cut = Measure(ensemble, nc), cut
        self.ends, self._rest = ((cut, FARTHEST), (-FARTHEST, cut))[:: 1 if over else -1]
        self._within = expectation_of(between(self._measure, *self.ends))

    @cached_property
    def probabilities(self) -> tuple[Value, Value]:
        """Of that event, and of its complement."""
        within = self._within.value
        within = within._replace(log=within.log.clip(max=0))
        beyond = complement(within)
        likely = (within.log > _LIKELY) & (beyond.error > _ENOUGH)
        if not likely.any() or abs(self._cut) >= FARTHEST:
            return within, beyond
        own, expectation = self._within.integrands, self._within
        if not likely.all():
            own = Integrands(self._measure._replace(nc=self._measure.nc[likely]), own.starts, own.widths)
            expectation = expectation_of(own)
        growth = expectation.growth(between(own.measure, *self._rest, own.basis))
        log_within = -np.exp(growth.log)
        beyond.log[likely] = np.where(growth.log < LINEAR, growth.log, log_complement(log_within))
        beyond.error[likely], within.log[likely] = growth.error, log_within
        within.error[likely] = -log_within * growth.error
        return within, beyond

    @property
    def slope(self) -> Value:
        """The absolute derivative of the event's probability in the position of the cut."""
        point = Integrands(self._measure, np.array([self._cut]), np.zeros(1), self._within.integrands.basis)
        growth, within = self._within.growth(point, linear=True), self._within.value
        return Value(growth.log + within.log, growth.error + within.error)
