"""Type aliases."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray


class DaskClient(Protocol):
    def get_executor(self, **kwargs: Any) -> Any: ...


Array: TypeAlias = NDArray[Any]
Size: TypeAlias = int | float | Sequence[int] | None
Workers: TypeAlias = int | Executor | DaskClient | None
Seed: TypeAlias = (
    int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | np.random.RandomState | None
)
