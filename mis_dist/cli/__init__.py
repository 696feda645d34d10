"""The mis-dist command. Exit status: 0 done, 1 validation failed, 2 bad input, 130 interrupted."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from .._support.types import Workers
from .parser import build_parser


def _say(kind: str, message: Any) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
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


def _emit(text: str) -> None:
    """Writes a command's output. A reader that has gone, as head does, must not change the exit status."""
    if sys.stdout is None:
        return
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        if error.errno not in (errno.EPIPE, errno.EBADF, errno.EINVAL):  # Windows gives the last for a closed pipe
            raise


def main(argv: Sequence[str] | None = None) -> int:
    output = io.StringIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            try:
                with redirect_stdout(output):
                    parser = build_parser()
                    if not (sys.argv[1:] if argv is None else argv):
                        parser.print_help()
                        return 2
                    args = parser.parse_args(argv)
                    with _workers(args.workers, args.scheduler) as args.workers:
                        return args.run(args)
            finally:
                _emit(output.getvalue())
    except (ValueError, TypeError, OSError) as error:
        _say("error", error)
        return 2
    except MemoryError:
        _say("error", "out of memory; use a smaller size or file")
        return 2
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
