"""The mis-dist command. Exit status: 0 done, 1 validation failed, 2 bad input, 130 interrupted."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .._support.types import Workers
from .parser import build_parser


def _say(kind: str, message: Any) -> None:
    print(f"mis-dist: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextmanager
def _workers(threads: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield threads
        return
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise ValueError("--scheduler needs dask; install mis-dist with the extra [dask]") from None
    try:
        resolve_address(scheduler)  # a Client that fails on its address hangs when it is collected
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(
            f"no dask scheduler answers at {scheduler}; check the address, as in tcp://HOST:8786"
        ) from None
    with client:
        yield client


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            args = build_parser().parse_args(argv)
            with _workers(args.workers, args.scheduler) as args.workers:
                status = args.run(args)
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, TypeError, OSError) as error:
        _say("error", error)
        return 2
    except MemoryError:
        _say("error", "out of memory; use a smaller size or file")
        return 2
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
