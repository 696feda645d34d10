"""Multiplies a few draws of an event into chains that have spread over their region, so that a law can be fitted.

The draws may be far-fetched, or all but copies of one another. The moves here need not keep the event's law exactly,
since the chains only shape a proposal.
"""

import numpy as np

from ..._numerics.variates import normals
from ..._support.types import Array
from ..core.chains import Stage, accept
from ..core.regions import move_blocks, relax, settled
from ..core.statistic import MOST_PIECES, NormalSpace, ScoreMap, Statistic
from .gaussian import AsTheyAre
from .wrappers import Forgiving

POPULATION = 64  # chains
_CHAINS_A_DRAW = 1.5  # that are worth one independent draw
_RELAXING_MOVES = 24  # at a time
_RELAXING_ROUNDS = 8  # at most
_SPREADING = 0.7  # the growth in the log volume over one of those rounds that calls for another
_DECIDING = 0.25  # of the chains must stay in the event when all but their scores is drawn anew
_DECISIVE = 0.98  # where so many do, the scores are all that matters
_USUAL_SCORE = 1.5  # what a chain's scores have beyond this tells how far-fetched it is
_SHALLOW = 3.0  # a depth under which chains are not far-fetched
_DESCENDING_MOVES, _DESCENDING_ROUNDS = 6, 6
_SCORE_MOVES = 12  # at a time
_SCORE_ROUNDS = 8  # at most
_SETTLING = 0.85  # the fall of the mean squared score over one of those rounds that calls for another
_MOVED_SCORES = 0.3  # the share of the scores that one move changes
_SMALLEST_STEP = 0.15


def population_worth(z: Array) -> Array:
    """Masses that add up to the number of independent draws that those chains are worth."""
    return np.full(len(z), 1 / _CHAINS_A_DRAW)


def _log_volumes(z: Array, vectors: Array) -> Array:
    """For each set of vectors, the log determinant of those draws' second moments."""
    rows = z[:, vectors].swapaxes(0, 1).reshape(len(vectors), -1, vectors.shape[-1])
    return np.linalg.slogdet(rows.swapaxes(1, 2) @ rows)[1]


def _free_the_beams(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> None:
    space = statistic.space
    for _ in range(_RELAXING_ROUNDS):
        if (vectors := space.narrow_vectors(stage.z)) is None:
            return
        before = _log_volumes(stage.z, vectors)
        relax(statistic, stage, vectors, space.real, 0, _RELAXING_MOVES, rng)
        if (_log_volumes(stage.z, vectors) - before).mean() < _SPREADING:
            return


def _exchange(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> bool:
    """Lets the parts that the event needs trade places with the others, as the cells of an order statistic can.

    True if that has made the chains differ in which parts they need.
    """
    parts, count = statistic.space.exchangeable, len(stage.z)
    if len(parts) < 2:
        return False
    chosen, rows = rng.permutation(len(parts))[:MOST_PIECES], np.arange(count)[:, None]
    needed = np.zeros((count, len(parts)), bool)
    for part in chosen:
        z = stage.z.copy()
        z[:, parts[part]] = normals(rng, count, parts.shape[1])
        needed[:, part] = ~accept(statistic, stage, z)[0]
    before, wanted, fitting = needed.copy(), needed.sum(axis=1), needed.sum(axis=1)
    # This is reservoir sampling: each choice among the parts that would do is equally likely, the first one included.
    for own in chosen[~needed[:, chosen].all(axis=0)]:
        partners, z = np.argmax(needed + rng.random(needed.shape), axis=1), stage.z.copy()
        z[rows, parts[partners]], z[:, parts[own]] = stage.z[:, parts[own]], stage.z[rows, parts[partners]]
        values = statistic(z)
        fits = stage.holds(values) & ~before[:, own]
        fitting += fits
        traded = np.flatnonzero(fits & (rng.random(count) * fitting < wanted))
        stage.z[traded], stage.values[traded] = z[traded], values[traded]
        needed[traded, own], needed[traded, partners[traded]] = True, False
    return bool((needed != before).any(axis=1).mean() > _DECIDING)


def _deciding_map(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> tuple[ScoreMap | None, float]:
    """The scores that best decide whether a chain is in the event, and the share of the chains for which they do."""
    best, most = None, 0.0
    score_maps = statistic.space.score_maps(stage.z, population_worth(stage.z))
    # The normals themselves decide every event, and show nothing of its shape. So they come last.
    for score_map in sorted(score_maps, key=lambda each: isinstance(each, AsTheyAre)):
        if isinstance(score_map, AsTheyAre) and most >= _DECIDING:
            break
        if (kept := stage.holds(statistic(score_map.normals(score_map.scores(stage.z), rng))).mean()) > most:
            best, most = score_map, kept
        if most >= _DECISIVE:
            break
    return best, most


def move_scores(statistic: Statistic, stage: Stage, score_map: ScoreMap, rng: np.random.Generator) -> None:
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


def depths(space: NormalSpace, z: Array) -> Array:
    """For each chain, less than minus the log of the probability of a region that it has settled in."""
    return ((np.abs(space.scores(z)) - _USUAL_SCORE).clip(0) ** 2).sum(axis=1) / 2


def _descend(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> None:
    """Undoes a scaling along a beam that only the chains themselves show."""
    space = statistic.space
    for _ in range(_DESCENDING_ROUNDS):
        if (before := np.median(depths(space, stage.z))) < _SHALLOW:
            return
        for _ in range(_DESCENDING_MOVES):
            move_blocks(statistic, stage, space.blocks_for(stage.z, rng), rng)
        if np.median(depths(space, stage.z)) > _SETTLING * before:
            return


def multiplied(statistic: Statistic, z: Array, level: float, rng: np.random.Generator) -> Stage:
    """The first step: copies of those draws, which have parted."""
    stage = settled(Forgiving(statistic), z[np.resize(rng.permutation(len(z)), POPULATION)], level, rng)
    return stage if len(stage.z) else Stage(level, np.nan, z.copy(), np.full(len(z), np.inf))


def spread(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> ScoreMap | None:
    """The second step, in place, which costs a few times as much. Returns the scores that decide the event, if any."""
    forgiving = Forgiving(statistic)
    score_map, kept = _deciding_map(forgiving, stage, rng)
    if kept < _DECISIVE:
        _descend(forgiving, stage, rng)
        _free_the_beams(forgiving, stage, rng)
    if _exchange(forgiving, stage, rng) or kept < _DECISIVE:
        score_map, kept = _deciding_map(forgiving, stage, rng)
    if score_map is None or kept < _DECIDING:
        return None
    # Scores that were learnt from far-fetched chains are rough. They are learnt again as long as the chains settle.
    for _ in range(_SCORE_ROUNDS):
        before = (score_map.scores(stage.z) ** 2).mean()
        move_scores(forgiving, stage, score_map, rng)
        if not score_map.parameters or (score_map.scores(stage.z) ** 2).mean() > _SETTLING * before:
            break
        score_map = _deciding_map(forgiving, stage, rng)[0] or score_map
    return score_map


def population_from(statistic: Statistic, z: Array, level: float, rng: np.random.Generator) -> Array:
    spread(statistic, stage := multiplied(statistic, z, level, rng), rng)
    return stage.z
