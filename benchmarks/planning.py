"""The time that checking and planning take, for 500 and for 5,000 cases."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

KINDS = {
    "plain": lambda n: {"delta": 1 + n},
    "chain of start_from": lambda n: {"optimizer": {"start_from": f"c{n - 1}"}} if n else {},
    "a mesh for each": lambda n: {"mesh": {"size": 0.05 + 1e-6 * n}},
}


def seconds(folder, *words):
    before = sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, "-m", "poretop", *words], cwd=folder, check=True, stdout=subprocess.DEVNULL
    )
    return sum(os.times()[2:4]) - before


if __name__ == "__main__":
    for kind, keys in KINDS.items():
        for count in map(int, sys.argv[1:] or (500, 5000)):
            cases = [{"name": f"c{n}"} | keys(n) for n in reversed(range(count))]
            study = {"defaults": {"model": "redox", "tau": 1, "delta": 1, "mu": 1}, "cases": cases}
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "s.yaml").write_text(yaml.safe_dump(study))
                check, plan = (
                    seconds(folder, "check", "s.yaml"),
                    seconds(folder, "run", "s.yaml", "-n", "-q"),
                )
            print(f"{kind}, {count} cases: check {check:.1f} s, plan {plan:.1f} s", flush=True)
