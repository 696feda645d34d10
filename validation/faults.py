"""Directly simulated draws at (N, K, M, r, t) = (10, 16, 2, 3, 1), true to a law or with one fault each."""

import warnings
from functools import cached_property

import numpy as np

import mis_dist as md
from mis_dist._numerics.linalg import adjoint, inverse_root_of_shifted
from mis_dist._support.streams import Streams
from mis_dist.gof.scenario import Scenario

DIMS = md.Dimensions(N=10, K=16, M=2, r=3, t=1)
T_P = np.array([[3, 1 + 1j], [1 - 1j, 2]])
H0, H1 = md.mis(DIMS), md.mis(DIMS, T_P)


def direct(law: md.mis, size: int, seed: int) -> md.MIS:
    streams = Streams.of(seed)
    return Scenario.random(law, streams.generator()).statistics(size, streams.child("data"), None)


def whitened_as_printed(sample: md.MIS) -> np.ndarray:
    """The paper's T_1a, whose K_s is transposed."""
    K_s = inverse_root_of_shifted(sample.T_b).swapaxes(-1, -2)
    return adjoint(K_s) @ sample.T_a @ K_s


class Trial:
    def __init__(self, size: int, seed: int) -> None:
        self.size, self.seed = size, seed

    @cached_property
    def null(self) -> md.MIS:
        return direct(H0, self.size, self.seed)

    @cached_property
    def signal(self) -> md.MIS:
        return direct(H1, self.size, self.seed)


def one_more_snapshot(trial: Trial) -> tuple[md.MIS, md.mis]:
    return direct(md.mis(md.Dimensions(N=10, K=17, M=2, r=3, t=1)), trial.size, trial.seed), H0


def transposed_whitening(trial: Trial) -> tuple[md.MIS, md.mis]:
    """What a sampler that follows the paper gives: a matrix F, coloured by the inverse of the printed K_s."""
    root = np.linalg.inv(inverse_root_of_shifted(trial.null.T_b)).swapaxes(-1, -2)
    return md.MIS(adjoint(root) @ trial.null.T_1a @ root, trial.null.T_b), H0


def real_noise(trial: Trial) -> tuple[md.MIS, md.mis]:
    rng = np.random.default_rng(trial.seed)
    model = Scenario.random(H0, rng).model  # complex subspaces and C, so that the MIS is not plainly real
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return model.statistic(rng.standard_normal((trial.size, DIMS.N, DIMS.K))), H0


FAULTS = {
    "one training snapshot too many": one_more_snapshot,
    "the transposed whitening": transposed_whitening,
    "real-valued noise": real_noise,
    "T_a shuffled against T_b": lambda trial: (md.MIS(np.roll(trial.null.T_a, 1, axis=0), trial.null.T_b), H0),
    "T_p conjugated": lambda trial: (trial.signal, md.mis(DIMS, T_P.conj())),
    "T_a 3% too large": lambda trial: (md.MIS(1.03 * trial.null.T_a, trial.null.T_b), H0),
}
