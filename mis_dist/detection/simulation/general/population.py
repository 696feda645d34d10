"""Multiplies a few draws of an event into chains that have spread over their region, so that a law can be fitted.

The draws may be far-fetched, or all but copies of one another. The moves here need not keep the event's law exactly,
since the chains only shape a proposal.
"""

import numpy as np

from ...._numerics.variates import normals
from ...._support.types import Array
from ..core.chains import Stage, accept
from ..core.regions import relax, settled
from ..core.statistic import MOST_PIECES, ScoreMap, Statistic
from .wrappers import Forgiving

POPULATION = 64  # chains
_CHAINS_A_DRAW = 1.5  # that are worth one independent draw
_RELAXING_MOVES = 16  # at a time
_RELAXING_ROUNDS = 5  # at most: free beams then grow by 15 decades in power
_SPREADING = 1.5  # the growth in power over one of those rounds that calls for another
_DECIDING = 0.25  # of the chains must stay in the event when all but their scores is drawn anew
_SCORE_MOVES = 12  # at a time
_SCORE_ROUNDS = 8  # at most
_SETTLING = 0.85  # the fall of the mean squared score over one of those rounds that calls for another
_MOVED_SCORES = 0.3  # the share of the scores that one move changes
_SMALLEST_STEP = 0.15


def population_worth(z: Array) -> Array:
    """Masses that add up to the number of independent draws that those chains are worth."""
    return np.full(len(z), 1 / _CHAINS_A_DRAW)


def _free_the_beams(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> None:
    space = statistic.space
    for _ in range(_RELAXING_ROUNDS):
        if (vectors := space.narrow_vectors(stage.z)) is None:
            return
        before = (stage.z[:, vectors] ** 2).mean(axis=(0, 2, 3))
        relax(statistic, stage, vectors, space.real, 0, _RELAXING_MOVES, rng)
        if ((stage.z[:, vectors] ** 2).mean(axis=(0, 2, 3)) < _SPREADING * before).all():
            return


def _exchange(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> None:
    """Lets the parts that the event needs trade places with the others, as the cells of an order statistic can."""
    parts, count = statistic.space.exchangeable, len(stage.z)
    if len(parts) < 2:
        return
    chosen, rows = rng.permutation(len(parts))[:MOST_PIECES], np.arange(count)[:, None]
    needed = np.zeros((count, len(parts)), bool)
    for part in chosen:
        z = stage.z.copy()
        z[:, parts[part]] = normals(rng, count, parts.shape[1])
        needed[:, part] = ~accept(statistic, stage, z)[0]
    for part in chosen[~needed[:, chosen].all(axis=0)]:
        partners, z = np.argmax(needed + rng.random(needed.shape), axis=1), stage.z.copy()
        z[rows, parts[partners]], z[:, parts[part]] = stage.z[:, parts[part]], stage.z[rows, parts[partners]]
        traded = np.flatnonzero(accept(statistic, stage, z)[0])
        needed[traded, partners[traded]], needed[traded, part] = needed[traded, part], needed[traded, partners[traded]]


def _deciding_map(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> ScoreMap | None:
    """The scores that best decide whether a chain is in the event, if any do."""
    maps = statistic.space.score_maps(stage.z, population_worth(stage.z))
    kept = [stage.holds(statistic(each.normals(each.scores(stage.z), rng))).mean() for each in maps]
    return maps[np.argmax(kept)] if max(kept, default=0) >= _DECIDING else None


def _move_scores(statistic: Statistic, stage: Stage, score_map: ScoreMap, rng: np.random.Generator) -> None:
    """A region that is thin and curved among the normals may be broad among their scores."""
    scores = score_map.scores(stage.z)
    for _ in range(_SCORE_ROUNDS):
        before = (scores**2).mean()
        for _ in range(_SCORE_MOVES):
            steps = _SMALLEST_STEP ** rng.random((len(scores), 1)) * (rng.random(scores.shape) < _MOVED_SCORES)
            tried = np.sqrt(1 - steps**2) * scores + steps * normals(rng, *scores.shape)
            accepted, _ = accept(statistic, stage, score_map.normals(tried, rng))
            scores[accepted] = tried[accepted]
        if (scores**2).mean() > _SETTLING * before:
            return


def population_from(statistic: Statistic, z: Array, level: float, rng: np.random.Generator) -> Array:
    forgiving = Forgiving(statistic)
    stage = settled(forgiving, z[np.resize(rng.permutation(len(z)), POPULATION)], level, rng, blocks=True)
    if not len(stage.z):
        return z
    _free_the_beams(forgiving, stage, rng)
    _exchange(forgiving, stage, rng)
    if (score_map := _deciding_map(forgiving, stage, rng)) is not None:
        _move_scores(forgiving, stage, score_map, rng)
    return stage.z
