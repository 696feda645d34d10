"""Dimensions as the studies write them: (N, K, M, r, t)."""

import mis_dist as md

STANDARD, POINT = (16, 36, 4, 2, 2), (12, 25, 1, 1, 0)


def dimensions(shape: tuple[int, ...], real: bool = False) -> md.Dimensions:
    return md.Dimensions(**dict(zip("NKMrt", shape, strict=True)), real=real)
