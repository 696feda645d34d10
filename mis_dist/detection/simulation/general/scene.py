"""Gives a scene's data under a hypothesis: as plain draws, and as a function of independent normals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ...._support import checks
from ...._support.execution import draw_chunks
from ...._support.streams import Streams
from ...._support.types import Array, Seed, Workers
from ....distributions.departure import Departure
from ....problem.dimensions import field
from ....problem.forms import model_of
from ....problem.scene import Scene
from ...detectors.checked import Detector, RawDetector
from ..core.scores import Fading
from ..core.statistic import ScoreMap
from .scene_scores import score_maps_for

_POOL = 4096  # signals of a fading channel, that one run picks from
_POOL_ENTRIES = 2**20


@dataclass(frozen=True)
class Trials:
    scene: Scene
    signal: Departure  # its SINR, its fading and the noise ratio count
    shape: Array | None  # of the signal at an SINR of 1; None for the scene's own

    @classmethod
    def of(cls, detector: RawDetector, signal: Departure) -> Trials:
        if not detector.nominal or not signal.sinr:
            return cls(detector.scene, signal, None)
        dims, U = detector.dims, model_of(detector.scene)._U  # in white noise, the canonical form is all the whitening
        shape = (
            U[:, dims.t : dims.t + len(signal.D_p)] @ signal.D_p + U[:, dims.J : dims.J + len(signal.D_q)] @ signal.D_q
        )
        return cls(detector.scene, signal, (shape.real if dims.real else shape) / np.sqrt(signal.sinr))

    @property
    def sinr(self) -> float:
        return self.signal.sinr

    def scaled(self, factor: float) -> Trials:
        return replace(self, signal=self.signal.scaled(factor))

    def shapes(self, rng: np.random.Generator, count: int) -> Array:
        return self.scene._signals(rng, count) if self.shape is None else self.shape

    def with_target(self, X: Array, shapes: Array, amplitudes: Array | None) -> Array:
        primary = X[..., : self.scene.dims.M]
        if self.sinr:
            primary += np.sqrt(self.sinr) * (shapes if amplitudes is None else shapes * amplitudes[:, None, :])
        if self.signal.noise_ratio != 1:
            primary *= np.sqrt(self.signal.noise_ratio)
        return X

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        X = self.scene._noise(rng, count)
        amplitudes = self.signal.amplitudes(rng, count) if self.signal.swerling else None
        return self.with_target(X, self.shapes(rng, count) if self.sinr else X[:0], amplitudes)

    def _fill(self, rng: np.random.Generator, out: Array) -> None:
        out[:] = self.draw(rng, len(out))

    def batches(self, size: int, random_state: Seed, workers: Workers, *, rng: Seed) -> Iterator[Array]:
        dims, streams = self.scene.dims, Streams.of(random_state, rng)
        chunks = draw_chunks(
            self._fill, [(dims.N, dims.K)], checks.integer("size", size), streams, workers, field(dims)
        )
        return (X for (X,) in chunks)

    def __repr__(self) -> str:
        return f"{self.scene}, {self.signal}"


@dataclass(frozen=True)
class SceneStatistic:
    """The normals are those of the noise, then one for each texture, one for a fading channel, and the amplitudes'.

    A channel's function is not one of normals. So each run draws a pool of signals, and that normal picks one by its
    power. The pool's own error then shows in the runs' spread.
    """

    detector: Detector
    trials: Trials
    fading: Fading
    streams: Streams  # of the pool

    @property
    def name(self) -> str:
        return self.detector.name

    @property
    def _scene_size(self) -> int:
        scene = self.trials.scene
        return scene._normal_count + scene.dims.K * (scene.texture is not None)

    @cached_property
    def _pool(self) -> Array:
        dims = self.trials.scene.dims
        count = max(min(_POOL, _POOL_ENTRIES // (dims.N * dims.M)), 1)
        shapes = self.trials.shapes(self.streams.generator(), count).reshape(-1, dims.N, dims.M)
        return shapes[np.argsort((np.abs(shapes) ** 2).sum(axis=(1, 2)))]

    @property
    def _has_pool(self) -> bool:
        return bool(self.trials.sinr) and self.trials.shape is None and callable(self.trials.scene.signal)

    @property
    def size(self) -> int:
        return self._scene_size + self._has_pool + self.fading.size

    @property
    def sides(self) -> list[slice]:
        """Moves of the primary data alone, or of the steering vector's channel, are no better than those of all."""
        return [slice(None)]

    @property
    def groups(self) -> list[slice]:
        return self.sides

    def score_maps(self, z: Array, masses: Array) -> list[ScoreMap]:
        return score_maps_for(self.trials.scene, z, masses)

    def for_run(self, streams: Streams) -> SceneStatistic:
        return replace(self, streams=streams) if self._has_pool else self

    def __call__(self, z: Array) -> Array:
        scene = self.trials.scene
        X = scene._from_normals(z, scene._textures(z))
        shapes, amplitudes = self._pool if self.trials.sinr else X[:0], None
        if self._has_pool:
            places = scipy.special.ndtr(z[:, self._scene_size]) * len(shapes)
            shapes = shapes[places.astype(int).clip(max=len(shapes) - 1)]
        if self.fading.count:
            amplitudes = self.fading.amplitudes(z, relative=not scene.mean.any())
        return self.detector.unchecked(self.trials.with_target(X, shapes, amplitudes))  # type: ignore[arg-type]


def statistics_of(
    detector: Detector, trials: Trials, streams: Streams, band: tuple[float, float] | None = None
) -> list[SceneStatistic]:
    """One for each part of a union."""
    return [SceneStatistic(part, trials, Fading(*trials.signal.fading, band), streams) for part in detector.parts]
