"""Searches for the separate regions of an event, without following the statistic's level sets.

Subset simulation loses a region that is rare on the way up, and so does any other run that climbs the same way. Here a
block of the normals is scaled until the detector fires, or a texture or a fade is put far into its tail, or chains
climb from the `valley`. Markov chains inside the event then carry those far-fetched hits to the likely part of their
regions. Nothing is resampled, so no region crowds out another, and the chains say nothing of how likely each one is.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from ..._numerics.linalg import adjoint
from ..._numerics.variates import normals
from ..._support.streams import normal
from ..._support.types import Array
from ..._support.warn import warn
from .chains import STAGE_NORMALS, Stage, accept, move
from .statistic import Blocks, Statistic, TailStart
from .valley import from_the_valley

_STARTS = 768  # typical draws, that each have a block scaled
_SCALINGS = 8  # factors that each of them tries
_LARGEST_FACTOR, _SMALLEST_FACTOR = 40.0, 1e-8  # of the amplitude: a likely region needs no more
_WITH_TWO_BLOCKS = 0.25  # the share of those draws
_DEEPEST_CHAINS = 4  # in each tail
_SHALLOWEST = 0.2  # of the log of the least probability: how far into its tail a known normal is put, at least
_BLOCK_CHAINS, _TAIL_CHAINS = 192, 96  # hits of each kind that are settled, at most
_VALLEY_CHAINS = 96
_SWEEPS = 12  # over all groups of normals, between two looks at the chains' energy
_MOST_LOOKS = 60
_DRIFT = 3.0  # standard errors, by which the log energy of a group may fall between two looks by chance
_BLOCK_SWEEPS = 8  # where blocks are moved as well
_RELAXING_ACCEPTANCE, _LARGEST_RELAXING_SCALE = 0.35, 10.0
_FIRST_STEP = 0.3
_SMALLEST_BLOCK_STEP = 0.25
_GROWTH, _DECAY = 1.6, 0.7  # of a chain's step after an accepted move and a refused one: 43% are then accepted


def inside(statistic: Statistic, z: Array, level: float) -> Stage:
    """Those of the draws that lie in the event."""
    values = statistic(z)
    return Stage(level, np.nan, z[values > level], values[values > level])


def move_blocks(statistic: Statistic, stage: Stage, blocks: Blocks, rng: np.random.Generator) -> None:
    """Lets each chain's block return towards its own law: first its length, then its direction as well.

    Small steps of all the normals would take hundreds of moves to undo a scaling that the event does not need.
    """
    count, fresh = len(stage.z), blocks.project(normals(rng, *stage.z.shape))
    for radial in True, False:
        own = blocks.project(stage.z)
        if radial:
            wanted, length = (np.einsum("ni,ni->n", x, x).clip(1e-300) for x in (fresh, own))
            own *= ((wanted / length) ** (rng.random(count) / 2) - 1)[:, None]
        else:
            steps = _SMALLEST_BLOCK_STEP ** rng.random((count, 1))
            own = (np.sqrt(1 - steps**2) - 1) * own + steps * fresh
        accept(statistic, stage, stage.z + own)


def _refresh_pieces(statistic: Statistic, stage: Stage, rng: np.random.Generator) -> None:
    """Draws each piece of the normals anew in turn, where the event allows it.

    The normals that the event needs are then scaled together to a usual length, which a ratio of powers allows.
    """
    needed = np.ones(stage.z.shape, bool)
    for piece in statistic.space.pieces:
        z = stage.z.copy()
        z[:, piece] = normals(rng, len(z), len(piece))
        needed[np.ix_(accept(statistic, stage, z)[0], piece)] = False
    lengths = np.einsum("ni,ni->n", stage.z, stage.z * needed).clip(1e-300)
    factors = np.sqrt(rng.chisquare(needed.sum(axis=1).clip(1)) / lengths)
    accept(statistic, stage, stage.z * np.where(needed, factors[:, None], 1))


def _sweep(statistic: Statistic, stage: Stage, steps: Array, rng: np.random.Generator) -> None:
    """Moves each group of normals in turn. ``steps`` has a size for each group and chain, which is tuned in place."""
    for part, step in zip(statistic.space.groups, steps, strict=True):
        accepted, _ = move(statistic, stage, part, step, np.ones(statistic.space.size), rng)
        step[:] = (step * np.where(accepted, _GROWTH, _DECAY)).clip(max=1)


def settled(statistic: Statistic, z: Array, level: float, rng: np.random.Generator) -> Stage:
    """Chains from those starts that lie in the event, which undo all of a scaling that the event does not need."""
    stage, space = inside(statistic, z, level), statistic.space
    if len(stage.z):
        _refresh_pieces(statistic, stage, rng)
        steps = np.full((len(space.groups), len(stage.z)), _FIRST_STEP)
        for _ in range(_BLOCK_SWEEPS):
            move_blocks(statistic, stage, space.blocks(len(stage.z), rng), rng)
            _sweep(statistic, stage, steps, rng)
    return stage


def burnt_in(statistic: Statistic, z: Array, level: float, rng: np.random.Generator) -> Stage:
    """Chains from those starts that lie in the event, moved by small steps until their energy no longer falls.

    A chain that is stopped early lies where its region has little mass. A proposal could then cover the chain, and yet
    miss the region.
    """
    stage, groups = inside(statistic, z, level), statistic.space.groups
    steps = np.full((len(groups), len(stage.z)), _FIRST_STEP)

    def log_energies() -> Array:
        return np.log([(stage.z[:, part] ** 2).sum(axis=1).clip(1e-300) for part in groups])

    if not len(stage.z):
        return stage
    for look in range(_MOST_LOOKS):
        before = log_energies()
        for _ in range(_SWEEPS):
            _sweep(statistic, stage, steps, rng)
        falls = before - log_energies()
        if look and (falls.sum(axis=1) <= _DRIFT * np.linalg.norm(falls, axis=1)).all():
            return stage
    warn(
        f"the search's chains had not settled after {_MOST_LOOKS * _SWEEPS} sweeps, so the probability may be higher "
        "than stderr allows; if the detector is a union, give its parts to detectors.any_of"
    )
    return stage


def relax(
    statistic: Statistic, stage: Stage, vectors: Array, real: bool, held: int, moves: int, rng: np.random.Generator
) -> None:
    """Lets chains of one region spread along the beams that it leaves free, where no small step would get far.

    ``vectors`` has the columns of the normals, in the shape (sets, vectors, normals of a vector). The steps of a set
    are in proportion to the chains' own spread along each beam. ``held`` is the rank of the beam that the event needs.
    """
    scales, unit, (sets, _, _) = np.full(2, 0.5), 1 if real else 2**0.5, vectors.shape
    for count in range(moves):
        rows = np.ascontiguousarray(stage.z[:, vectors].swapaxes(0, 1)).view(float if real else complex)
        rows = rows.reshape(sets, -1, rows.shape[-1]) / unit
        powers, beams = np.linalg.eigh(adjoint(rows) @ rows / rows.shape[1])
        steps = (scales[count % 2] * np.sqrt(powers.clip(0))).clip(max=1)[:, None, :]
        if count % 2:  # the beam that the event needs holds the others back, so every other move leaves it alone
            steps[..., held] = 0
        rows = (rows @ beams * np.sqrt(1 - steps**2) + steps * normal(rng, real, *rows.shape)) @ adjoint(beams)
        z = stage.z.copy()
        z[:, vectors] = (unit * rows).view(float).reshape(sets, len(z), *vectors.shape[1:]).swapaxes(0, 1)
        accepted = accept(statistic, stage, z)[0].mean()
        scales[count % 2] = min(scales[count % 2] * np.exp(accepted - _RELAXING_ACCEPTANCE), _LARGEST_RELAXING_SCALE)


def _scaled_until_hit(
    statistic: Statistic, z: Array, blocks: list[Blocks], parts: list[Array], level: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Scales those parts of each row further and further. Returns the rows that entered the event, and where."""
    count = len(z)
    # Each row has its own factors, so that together they leave no gap in which a narrow window could lie.
    offsets, waiting, hits = rng.random(count), np.arange(count), z.copy()
    for step in range(_SCALINGS):
        along = (step + offsets[waiting]) / _SCALINGS
        tried = z[waiting]
        for block, part in zip(blocks, parts, strict=True):
            factors = np.where(block.growing[waiting], _LARGEST_FACTOR**along, _SMALLEST_FACTOR ** (along**3))
            tried += (factors - 1)[:, None] * part[waiting]
        fired = statistic(tried) > level
        hits[waiting[fired]], waiting = tried[fired], waiting[~fired]
        if not len(waiting):
            break
    rows = np.setdiff1d(np.arange(count), waiting)
    return rows, hits[rows]


def _from_blocks(statistic: Statistic, count: int, level: float, rng: np.random.Generator) -> Array:
    z, blocks = normals(rng, count, statistic.space.size), [statistic.space.blocks(count, rng) for _ in range(2)]
    first = blocks[0].project(z)
    # Some rows scale a second block too, since a gate and what it guards may each need one.
    second = blocks[1].project(z - first) * (rng.random((count, 1)) < _WITH_TWO_BLOCKS)
    return _scaled_until_hit(statistic, z, blocks, [first, second], level, rng)[1]


def _from_tails(
    statistic: Statistic, tails: list[TailStart], level: float, least: float, rng: np.random.Generator
) -> Array:
    """Hits that need some known normals in a tail."""
    typical = normals(rng, len(tails), statistic.space.size)
    z, moved = typical.copy(), np.zeros(typical.shape, bool)
    for row, (columns, sign, number) in enumerate(tails):
        # The first chains go as far out as can matter, which passes the start of every heavier part of the law.
        depth = 1 if number < _DEEPEST_CHAINS else rng.uniform(_SHALLOWEST, 1)
        score = -scipy.special.ndtri(least ** (depth / len(columns)))
        z[row, columns], moved[row, columns] = sign * np.maximum(sign * z[row, columns], score), True
    at_once = statistic(z) > level
    rows, hits = np.flatnonzero(at_once), z[at_once]
    if len(others := np.flatnonzero(~at_once)):
        blocks = statistic.space.blocks_beside([tails[row] for row in others], rng)
        fired, scaled = _scaled_until_hit(statistic, z[others], [blocks], [blocks.project(z[others])], level, rng)
        rows, hits = np.append(rows, others[fired]), np.vstack([hits, scaled])
    if not len(rows):
        return hits
    return hits[~(statistic(np.where(moved[rows], typical[rows], hits)) > level)]


def _sampled(batches: Iterator[Array], most: int, rng: np.random.Generator) -> list[Array]:
    """A random choice of at most so many of the rows, which never holds many more."""
    rows: list[Array] = []
    keys = np.empty(0)
    for batch in batches:
        rows, keys = [*rows, *batch], np.append(keys, rng.random(len(batch)))
        kept = np.argsort(keys)[:most]
        rows, keys = [rows[i].copy() for i in kept], keys[kept]
    return rows


def explored(statistic: Statistic, level: float, least: float, rng: np.random.Generator) -> Stage:
    """Settled chains in the regions that scaling reaches, that lie in a known tail, or that border on the valley.

    Regions that are less likely than ``least`` need not be found.
    """
    space = statistic.space
    batch = max(STAGE_NORMALS // space.size, 1)
    tails = [
        TailStart(tail.columns, sign, n)
        for tail in space.known_tails(rng)
        for sign in (1, -1)
        for n in range(tail.chains)
    ]
    by_blocks = (_from_blocks(statistic, min(batch, _STARTS - i), level, rng) for i in range(0, _STARTS, batch))
    by_tails = (_from_tails(statistic, tails[i : i + batch], level, least, rng) for i in range(0, len(tails), batch))
    starts = _sampled(by_blocks, _BLOCK_CHAINS, rng) + _sampled(by_tails, _TAIL_CHAINS, rng)
    for first in range(0, _VALLEY_CHAINS, batch):
        starts += list(from_the_valley(statistic, min(batch, _VALLEY_CHAINS - first), level, least, rng))
    if not starts:
        return Stage(level, np.nan, np.empty((0, space.size)), np.empty(0))
    return settled(statistic, np.array(starts), level, rng)
