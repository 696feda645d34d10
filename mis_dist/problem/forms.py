"""The three forms in which a problem can be given: Dimensions, a Model or a Scene."""

from typing import TypeAlias

import numpy as np

from .._support.streams import normal
from .dimensions import Dimensions, as_dimensions, changed
from .model import Model
from .scene import Scene

Problem: TypeAlias = Dimensions | Model | Scene


def model_of(problem: Problem) -> Model:
    """Dimensions alone get fixed subspaces with no pattern."""
    if isinstance(problem, Model):
        return problem
    dims = as_dimensions(problem)
    if isinstance(problem, Scene):
        A_r, A_t = problem.A_r, problem.A_t
    else:
        A_r, A_t = np.hsplit(np.linalg.qr(normal(np.random.default_rng(0), dims.real, dims.N, dims.J))[0], [dims.r])
    return Model(A_r, A_t, K=dims.K, M=dims.M, real=dims.real)


def with_training(problem: Problem, training: int) -> Problem:
    if isinstance(problem, Scene):
        return problem._with_training(training)
    if isinstance(problem, Model):
        return Model(problem.A_r, problem.A_t, M=problem.dims.M, training=training, real=problem.dims.real)
    return changed(as_dimensions(problem), training=training)
