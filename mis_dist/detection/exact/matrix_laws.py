"""The exact laws of the named statistics of a matrix law."""

from ...distributions.base import MatrixLaw
from .tails import Tails


def named_law(name: str, law: MatrixLaw) -> Tails | None:
    return None
