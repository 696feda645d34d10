import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mis_dist as md
from tests.support import POINT, STANDARD, dims_of

formats = pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
LAW = md.mis(dims_of(6, 12, 2, 2, 1), [[2, 1j], [-1j, 3]])


@formats
@pytest.mark.parametrize(("law", "size"), [(LAW, 40_000), (LAW, 1), (LAW, 0), (md.mis(POINT), 5)])
def test_round_trip(suffix, law, size):
    md.save(f"d.{suffix}", law, size, 2**64 - 1)
    stored = md.load(f"d.{suffix}")
    assert (stored.dims, stored.seed, stored.format_version) == (law.dims, 2**64 - 1, 1)
    assert_array_equal(list(stored), list(stored.law.rvs(size, stored.seed)), strict=True)
    assert_array_equal(stored.T_p, law.T_p)
    assert_array_equal(md.load(f"d.{suffix}", slice(1, 3)).T_b, stored.T_b[1:3])


@formats
def test_files_of_format_version_1_open(suffix):
    stored = md.load(Path(__file__).parent / f"fixtures/version_1.{suffix}")
    assert (stored.dims, stored.seed, stored.format_version, stored.shape) == (LAW.dims, 7, 1, (3,))
    assert_array_equal(stored.T_p, LAW.T_p)
    assert_allclose(
        [stored.T_a[2, 0, 1], stored.T_b[1, 1, 0]], [0.1325054471 + 0.6095072279j, 0.1492423014 - 0.0909488484j]
    )


DEPARTING = md.mis(dims_of(6, 12, 2, 2, 1), [[2, 1j], [-1j, 3]], T_q=[[1, -1j], [1j, 2]], noise_ratio=1.5)


@formats
@pytest.mark.parametrize("law", [DEPARTING, md.mis(POINT, noise_ratio=2), md.mis(dims_of(6, 12, 2, 2, 1, True), 3)])
def test_version_2_is_written_only_where_it_is_needed(suffix, law):
    md.save(f"d.{suffix}", law, 9, 1)
    stored = md.load(f"d.{suffix}")
    assert (stored.format_version, stored.dims, stored.noise_ratio) == (2, law.dims, law.noise_ratio)
    assert_array_equal(list(stored), list(stored.law.rvs(9, 1)), strict=True)
    assert_array_equal(stored.T_q, law.T_q)


@formats
def test_files_of_format_version_2_open(suffix):
    stored = md.load(Path(__file__).parent / f"fixtures/version_2.{suffix}")
    assert (stored.dims, stored.seed, stored.noise_ratio, stored.shape) == (LAW.dims, 7, 1.5, (3,))
    assert_array_equal([stored.T_p, stored.T_q], [DEPARTING.T_p, DEPARTING.T_q])
    assert stored.T_a[2, 0, 1] == pytest.approx(-0.510010647 + 0.851851311j)


def test_a_missing_seed_is_made_and_recorded():
    seed = md.save("d.npz", LAW, 4)
    assert_array_equal(np.load("d.npz")["T_a"], LAW.rvs(4, seed).T_a)


def test_hdf5_streams():
    md.save("d.h5", md.mis(STANDARD), 1, 0)
    tracemalloc.start()
    md.save("d.h5", md.mis(STANDARD), 400_000, 0, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6 < 200e6 < Path("d.h5").stat().st_size
    Path("d.h5").unlink()


@formats
def test_a_failed_write_leaves_the_earlier_file(suffix, monkeypatch):
    path = Path(f"d.{suffix}")
    md.save(path, LAW, 3, 0)
    before = path.read_bytes()
    code = (
        "import resource, sys; from mis_dist.cli import main; resource.setrlimit(resource.RLIMIT_FSIZE, (10**6,) * 2)"
    )
    command = [sys.executable, "-c", f"{code}; sys.exit(main())", "sample", "-N", "4", "-K", "9", "-o", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and "cannot write" in result.stderr

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(md.mis, "_draw", interrupt)
    with pytest.raises(KeyboardInterrupt):
        md.save(path, LAW, 3, 1)
    assert path.read_bytes() == before and list(Path().iterdir()) == [path]


def test_refusals():
    np.savez("future.npz", format_version=3)
    np.savez("foreign.npz", T_a=np.eye(2))
    for call, message in [
        (lambda: md.load("future.npz"), "upgrade"),
        (lambda: md.load("foreign.npz"), "read_array"),
        (lambda: md.save("d.txt", LAW, 1), "end it in"),
        (lambda: md.save("d.mat", LAW, 10**8), "use .h5"),
        (lambda: md.save("d.h5", LAW, 10**12), "free"),
        (lambda: md.save("absent/d.h5", LAW, 1), "folder does not exist"),
    ]:
        with pytest.raises((ValueError, OSError), match=message):
            call()
