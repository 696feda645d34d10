"""One progress bar for a call, on a terminal and after a second. Steps inside it advance that bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 1.0  # seconds
_bar: ContextVar[Any] = ContextVar("bar", default=None)


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def counted(label: str, total: int) -> Iterator[Callable[[], Any]]:
    """For a known number of chunks. Gives the function that counts one."""
    if (bar := _bar.get()) is not None:
        yield bar.update
    elif total < 2 or not _on_terminal():
        yield lambda: None
    else:
        from tqdm import tqdm

        with tqdm(total=total, desc=label, unit="chunk", delay=_DELAY, leave=False) as bar:
            yield bar.update


@contextmanager
def watched() -> Iterator[None]:
    """For work whose length shows only as it goes."""
    if _bar.get() is not None or not _on_terminal():
        yield
        return
    from tqdm import tqdm

    with tqdm(desc="computing", unit=" steps", delay=_DELAY, leave=False) as bar:
        token = _bar.set(bar)
        try:
            yield
        finally:
            _bar.reset(token)


def step() -> None:
    if (bar := _bar.get()) is not None:
        bar.update()


def report(error: float, rtol: float) -> None:
    if (bar := _bar.get()) is not None and error < 1:
        bar.set_postfix_str(f"error {error:.1%}, wanted {rtol:.1%}", refresh=False)
