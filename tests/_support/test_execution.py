import functools
import io
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import mis_dist as md
from mis_dist._support.execution import chunk_length, draw_all, ordered_map
from mis_dist._support.streams import Streams
from mis_dist.cli import main
from tests.support import STANDARD, dims_of


def results(workers):
    entry = lambda s: s.T_a[..., 0, 0].real  # noqa: E731
    common = {"random_state": 1, "workers": workers}
    return [
        md.mis(STANDARD, [4, 1]).rvs(20_000, **common).T_a,
        md.complex_wishart(4.5, [[2, 1j], [-1j, 2]]).rvs(70_000, **common),
        md.threshold(entry, 1e-6, STANDARD, rtol=0.03, **common).value,
        md.detection_probability(entry, 1e-2, STANDARD, sinr_db=10, rtol=0.05, **common).value,
        [check.statistic for check in md.validate(dims_of(16, 36, 2, 2, 1), size=2000, **common).checks],
    ]


@functools.cache
def on_one_thread():
    return results(1)


def assert_as_on_one_thread(workers):
    for got, expected in zip(results(workers), on_one_thread(), strict=True):
        np.testing.assert_array_equal(got, expected)


def test_threads():
    assert_as_on_one_thread(3)


def test_executors():
    with ThreadPoolExecutor(2) as pool:
        assert_as_on_one_thread(pool)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_as_on_one_thread(pool)


def test_dask_cluster_with_a_worker_killed(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as client:
        assert_as_on_one_thread(client)
        arguments = ["threshold", "-N", "8", "-K", "20", "-M", "2", "--detector", "ace", "--seed", "1", "--json"]
        assert main([*arguments, "--scheduler", cluster.scheduler_address]) == main(arguments) == 0
        remote, local = capsys.readouterr().out.splitlines()
        assert remote == local

        marker, home, pids = tmp_path / "victim", os.getpid(), set(client.run(os.getpid).values())

        def fatal_once(sample):
            if os.getpid() != home:
                try:
                    with open(marker, "x") as file:
                        file.write(str(os.getpid()))
                except FileExistsError:
                    pass
                else:
                    os.kill(os.getpid(), signal.SIGKILL)
            return md.detectors.wald(sample)

        survived = md.threshold(fatal_once, 1e-8, STANDARD, random_state=2, workers=client)
        assert int(marker.read_text()) in pids
        assert (
            survived.to_dict()
            == md.threshold("wald", 1e-8, STANDARD, method="importance_sampling", random_state=2, workers=1).to_dict()
        )


def test_ctrl_c_stops_a_run_of_hours():
    code = """if True:
        import os, signal, mis_dist as md
        signal.signal(signal.SIGINT, signal.default_int_handler)
        calls = []
        def detector(sample):
            calls.append(1)
            if len(calls) == 20:
                os.kill(os.getpid(), signal.SIGINT)
            return md.detectors.wald(sample)
        try:
            md.threshold(detector, 1e-9, md.Dimensions(N=4, K=9), method="monte_carlo", max_draws=10**12, workers=2)
        except KeyboardInterrupt:
            print(len(calls))
    """
    assert int(subprocess.check_output([sys.executable, "-c", code], timeout=200)) < 60


@pytest.mark.parametrize("in_caller", [True, False])
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_on_any_thread_stops_the_draws(in_caller, error):
    calls, caller = [], threading.get_ident()

    def draw(rng, out):
        calls.append(1)
        if (threading.get_ident() == caller) == in_caller:
            raise error
        time.sleep(0.05)

    with pytest.raises(error):
        draw_all(draw, [(1, 1)], 200 * chunk_length(1), Streams.of(0), 3, np.dtype(np.uint8))
    assert len(calls) < 100


def test_progress_shows_on_a_terminal_only(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    for stream, shown in ((Terminal(), True), (io.StringIO(), False)):
        monkeypatch.setattr(sys, "stderr", stream)
        list(ordered_map(time.sleep, [0.3] * 5, 1, "working"))
        assert ("working" in stream.getvalue()) == shown


def test_import_is_light():
    heavy = {"numba", "scipy.stats", "scipy.special", "arviz", "statsmodels", "matplotlib", "h5py", "mpmath", "dask"}
    code = f"import sys, mis_dist; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_simulated_threshold_imports_little_of_scipy():
    heavy = {"scipy.stats", "scipy.optimize", "scipy.interpolate", "scipy.ndimage", "scipy.fft", "arviz"}
    code = "import sys, mis_dist as md; md.threshold('wald', 1e-4, md.Dimensions(N=6, K=14, M=2, r=2), rtol=0.1)"
    code += f"; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in place of each folder blocks root too.
    package = Path(md.__file__).parent
    shutil.copytree(package, tmp_path / "mis_dist", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (tmp_path / "mis_dist/_kernels/__pycache__", tmp_path / "home"):
        blocked.touch()
    env = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)}
    code = "import mis_dist as md; print(md.threshold('amf', 1e-3, md.Dimensions(N=4, K=9), method='exact'))"
    code += "; from mis_dist._support.diagnostics import *; print(r_hat(np.eye(9)) > 0, md.__file__)"
    output = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert "exact" in output and f"True {tmp_path}" in output


@pytest.mark.parametrize(("workers", "error"), [(0, ValueError), ("many", TypeError), (1.5, ValueError)])
def test_bad_workers(workers, error):
    with pytest.raises(error, match="workers"):
        md.mis(STANDARD).rvs(1, workers=workers)


def test_the_kernel_cache_follows_helpers_and_survives_damage(tmp_path):
    shutil.copytree(Path(md.__file__).parent, tmp_path / "mis_dist", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = tmp_path / "mis_dist/_kernels"
    code = (
        "from mis_dist._kernels.tail import log_kummer as f; print(f(2., 9., 5.)[0], sum(f.stats.cache_hits.values()))"
    )

    def run():
        value, hits = subprocess.check_output([sys.executable, "-c", code], env={"PYTHONPATH": str(tmp_path)}).split()
        return float(value), int(hits)

    right = run()[0]
    assert run() == (right, 1)
    for suffix in ("nbi", "nbc"):
        for path in kernels.glob(f"__pycache__/*.{suffix}"):
            content = bytearray(path.read_bytes())
            content[len(content) // 2] ^= 1
            path.write_bytes(content if suffix == "nbc" else content[:40])
        assert run() == (right, 0)
    helper = kernels / "gamma.py"
    helper.write_text(helper.read_text().replace("return (a - 0.5) *", "return (a - 0.4) *"))
    assert run()[0] != right


def test_a_dask_worker_without_this_version_is_refused():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        for spoil, message in [
            ("import mis_dist; mis_dist.__version__ = '0.0.1'", "has mis_dist 0.0.1"),
            ("import sys; sys.modules['mis_dist'] = None", "cannot import mis_dist"),
        ]:
            client.run(exec, spoil)
            with pytest.raises(ValueError, match=message):
                md.mis(STANDARD).rvs(10, workers=client)


@pytest.mark.parametrize("through_executor", [False, True])
def test_a_dask_worker_that_joins_late_is_refused(through_executor, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        workers = client.get_executor() if through_executor else client
        client.run(exec, "import sys; sys.modules['mis_dist'] = None")
        with pytest.raises(ValueError, match="cannot import mis_dist"):
            md.mis(STANDARD).rvs(10, workers=workers)
        monkeypatch.setattr(client, "nthreads", dict)  # as if the worker were not there yet when the call begins
        with pytest.raises(ValueError, match=r"dask worker tcp://127.* cannot import mis_dist"):
            md.mis(STANDARD).rvs(10, workers=workers)


def test_disabled_compilation_gets_a_message():
    command = [sys.executable, "-m", "mis_dist", "threshold", "-N", "4", "-K", "9"]
    result = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and "unset it" in result.stderr
