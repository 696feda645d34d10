"""The arguments of a study that draws its cases at random: [FIRST COUNT] [WORD ...] [-v]."""

from typing import NamedTuple


class Arguments(NamedTuple):
    seeds: range
    words: list[str]
    verbose: bool


def parsed(arguments: list[str], first: int, count: int) -> Arguments:
    """``first`` and ``count`` give the seeds where the arguments name none."""
    first, count = [int(word) for word in arguments if word.isdigit()] or [first, count]
    words = [word for word in arguments if not word.isdigit() and word != "-v"]
    return Arguments(range(first, first + count), words, "-v" in arguments)
