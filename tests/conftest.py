import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import mis_dist

os.environ["MPLBACKEND"] = "Agg"
# Child processes must import the package under test.
os.environ["PYTHONPATH"] = str(Path(mis_dist.__file__).parents[1])
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of them compiles the package again
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # with so many libraries loaded, frequent collections take much of a compilation's time


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _figures_closed():
    """Else pyplot warns of too many, in whichever test happens to open the 21st."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def no_search_for_slips(monkeypatch):
    """A failed fit is repeated for each usual slip. A test that reads only the verdict need not wait for that."""
    monkeypatch.setattr("mis_dist.gof.fit.explanations", lambda *arguments: ())
