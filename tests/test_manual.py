"""Runs every example of the docstrings, the README and docs/, and checks the manual against the code."""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import mis_dist as md
from tests.support import ROOT

MODULES = [module.name for module in pkgutil.walk_packages(md.__path__, "mis_dist.")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 and sum(result.attempted for result in results) > 60


@pages
@matplotlib.rc_context()
def test_examples_and_links(page):
    """Blocks marked sh set up or run long studies; .ci/run runs the README's."""
    text, namespace = page.read_text(), {}
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, namespace, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False).failed
            namespace = test.globs
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.M):
                result = subprocess.run(command, shell=True, env=env, text=True, capture_output=True)
                assert result.returncode == 0, result.stderr
                assert not shown or doctest.OutputChecker().check_output(shown, result.stdout, doctest.ELLIPSIS)
        else:
            assert language in ("sh", "text")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_reference_names_every_export():
    text = (ROOT / "docs/api.md").read_text()
    names = [*md.__all__, *md.plot.__all__, *md.detectors.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_imports_point_down():
    layers = [
        "_version",
        "_support",
        "_kernels",
        "_numerics",
        "problem",
        "distributions",
        "detection",
        "gof",
        "recorded",
    ]
    layers += ["plot", "io", "cli", "_moved", "__main__"]
    for name in MODULES:
        module = importlib.import_module(name)
        for dots, target, names in re.findall(
            r"^\s*from (\.+)(\S*) import (\w*)", Path(module.__file__).read_text(), re.M
        ):
            imported = importlib.util.resolve_name(dots + (target or names), module.__package__)
            if (name, imported) == ("mis_dist.problem.model", "mis_dist.distributions.mis"):
                continue  # Model.law returns the law, and uses nothing of it
            assert layers.index(imported.split(".")[1]) <= layers.index(name.split(".")[1]), (name, imported)
