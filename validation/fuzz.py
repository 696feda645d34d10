"""Seeded mutations of valid files, for the parsers that are written here. Each must give an array or a ValueError.

python -m validation.fuzz [COUNT] tries so many for each format.
"""

import io
import json
import re
import sys
import tarfile
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import scipy.io

import mis_dist as md

from .table import Table

MOST_SECONDS, MOST_MEGABYTES = 2.0, 200
X = np.arange(12.0).reshape(3, 4) * (1 + 2j)
OCTAVE = (
    "# name: s\n# type: sq_string\n# elements: 1\n# length: 2\nab\n\n# name: f\n# type: function handle\n@<anonymous>\n"
    "@(u) a\n# length: 1\n# name: a\n# type: double_range\n# base, limit, increment\n0 7 1\n\n# name: X\n"
    "# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n# name: c\n# type: cell\n# rows: 1\n# columns: 1\n"
    "# name: <cell-element>\n# type: complex matrix\n# rows: 2\n# columns: 1\n (1,2)\n (3,4)\n"
)
ENVI = (
    "ENVI\nsamples = 3\nlines = 2\nbands = 2\nheader offset = 0\ndata type = 2\ninterleave = bil\nbyte order = 1\n"
    "data ignore value = 0\nbbl = {1, 0}\ndata gain values = {2, 3}\nreflectance scale factor = 10\n"
)
SIGMF = {
    "global": {"core:datatype": "ci16_le", "core:num_channels": 2, "core:trailing_bytes": 4},
    "captures": [{"core:sample_start": 0, "core:header_bytes": 2}, {"core:sample_start": 1, "core:header_bytes": 2}],
}
EXTREMES = b"0", b"-1", b"99999", b"2147483648", b"1e400", b"nan", b"1.5", b"9" * 30, b'""', b"{}", b"[]", b"null"


def saved(write) -> bytes:
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def archive(buffer: io.BytesIO) -> None:
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        for name, content in ("a/a.sigmf-meta", json.dumps(SIGMF).encode()), ("a/a.sigmf-data", bytes(24)):
            (member := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(member, io.BytesIO(content))


NESTED = {"s": {"X": X, "c": np.array([X.real, "text"], object)}}
# The file's name, what is asked for, and its content.
FILES = {
    "MATLAB v4": ("a.mat", "", saved(lambda file: scipy.io.savemat(file, {"X": X}, format="4"))),
    "MATLAB v6": ("a.mat", ":s.X", saved(lambda file: scipy.io.savemat(file, NESTED))),
    "MATLAB v7": ("a.mat", ":s.X", saved(lambda file: scipy.io.savemat(file, NESTED, do_compression=True))),
    "Octave": ("a.txt", "", OCTAVE.encode()),
    "text": ("a.csv", "", b'# made up\n,a,b\n0,"1.5 + 2i",3e2\n1,(4-1j),-5\n'),
    "npy": ("a.npy", "", saved(lambda file: np.save(file, X))),
    "ENVI": ("a.hdr", "", ENVI.encode()),
    "SigMF": ("a.sigmf-meta", "", json.dumps(SIGMF).encode()),
    "SigMF archive": ("a.sigmf", "", saved(archive)[:2560]),
}


def mutated(content: bytes, rng: np.random.Generator) -> bytes:
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        place, length, kind = int(rng.integers(len(data) + 1)), int(rng.integers(1, 30)), rng.integers(6)
        numbers = list(re.finditer(rb"\d+", data))
        if kind == 0:
            data[place : place + 1] = rng.bytes(1)
        elif kind == 1:
            del data[place : place + length if rng.random() < 0.8 else None]
        elif kind == 2:
            data[place:place] = data[place : place + length] * int(rng.choice([1, 200]))
        elif kind == 3 or not numbers:
            word = int(rng.choice([0, 1, 2**31 - 1, 2**32 - 1, 2**16, 40]))
            data[place // 4 * 4 : place // 4 * 4 + 4] = word.to_bytes(4, "little")
        else:
            data[slice(*numbers[rng.integers(len(numbers))].span())] = EXTREMES[rng.integers(len(EXTREMES))]
    return bytes(data)


def tried(name: str, count: int) -> tuple[int, float, float]:
    """How many gave an array, the longest time, and the largest peak of memory. Any other error escapes."""
    file, variable, content = FILES[name]
    arrays, seconds, peak = 0, 0.0, 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / file
        if file in ("a.hdr", "a.sigmf-meta"):
            path.with_suffix(".img" if file == "a.hdr" else ".sigmf-data").write_bytes(bytes(range(24)))
        path.write_bytes(content)
        assert md.read_array(f"{path}{variable}").size
        tracemalloc.start()
        for seed in range(count):
            path.unlink()  # a new file, as the last one may still be mapped
            path.write_bytes(mutated(content, np.random.default_rng(seed)))
            start = time.process_time()
            try:
                arrays += isinstance(md.read_array(f"{path}{variable}"), np.ndarray)
            except ValueError as error:
                assert file in str(error), (seed, error)
            seconds = max(seconds, time.process_time() - start)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return arrays, seconds, peak / 1e6


def main(arguments: list[str]) -> int:
    count, table = (
        int(arguments[0]) if arguments else 5000,
        Table("format", "files", "gave an array", "longest, s", "peak, MB"),
    )
    for name in FILES:
        arrays, seconds, megabytes = tried(name, count)
        table.row(
            name,
            count,
            arrays,
            f"{seconds:.2f}",
            f"{megabytes:.0f}",
            met=seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES,
        )
    return table.status()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
