"""Lists the studies, or runs those that are named: python -m validation [NAME ...], or python -m validation all.

The exit status is 0 if every study that was run meets its targets, 1 if one does not, and 2 for an unknown name. A
study also runs by itself, with its own arguments, as python -m validation.NAME.
"""

import ast
import subprocess
import sys
import time
from pathlib import Path

# For each study, its module and arguments, and about the minutes that it takes on two cores.
STUDIES = {
    "accuracy": ("accuracy", 3),
    "roots": ("roots", 4),
    "equal_covariances": ("equal_covariances", 1),
    "consistency": ("consistency", 8),
    "hypotheses": ("hypotheses", 7),
    "rules": ("rules", 10),
    "raw_data": ("raw_data", 5),
    "wisharts": ("raw_data 90000 100 Wishart", 1),
    "trials": ("raw_data 92000 304 trials", 16),
    "coverage": ("coverage", 35),
    "brute_force": ("brute_force", 10),
    "far_tails": ("far_tails", 2),
    "verdicts": ("verdicts", 9),
    "size_and_power": ("size_and_power 50", 5),
    "scipy_laws": ("scipy_laws", 1),
    "claims": ("claims", 10),
    "clean_data": ("clean_data", 2),
    "images": ("images", 2),
    "fuzz": ("fuzz", 2),
    "benchmark": ("benchmark", 15),
}


def summary(module: str) -> str:
    """The first line of its docstring. It is not imported, since that takes seconds."""
    source = Path(__file__).with_name(f"{module}.py").read_text()
    return ast.get_docstring(ast.parse(source)).splitlines()[0]


def passes(name: str) -> bool:
    module, *arguments = STUDIES[name][0].split()
    print(f"\n## {name}\n", flush=True)
    start = time.perf_counter()
    status = subprocess.call([sys.executable, "-m", f"{__package__}.{module}", *arguments])
    print(f"\n{name} {'FAILED' if status else 'passed'} in {(time.perf_counter() - start) / 60:.1f} min", flush=True)
    return not status


def main(names: list[str]) -> int:
    if not names or names[0] in ("-h", "--help"):
        print(__doc__)
        for name, (command, minutes) in STUDIES.items():
            module, *arguments = command.split()
            family = f" Its families: {arguments[-1]}." if name != module else ""
            print(f"{name:18} {minutes:3} min  {summary(module)}{family}")
        return 0
    names = list(STUDIES) if names == ["all"] else names
    if unknown := [name for name in names if name not in STUDIES]:
        print(f"there is no study {unknown[0]!r}; the studies are {', '.join(STUDIES)}", file=sys.stderr)
        return 2
    failed = [name for name in names if not passes(name)]
    print(f"\nFAILED: {', '.join(failed)}" if failed else f"\nAll {len(names)} passed.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
