"""One small case of each design method, and what identifies its stored results.

    python tests/support/pins.py > tests/data/pins.json

That file was written by the release of format 1, and is never regenerated: users' ledgers and
checkpoints hold these very keys and names.
"""

import json
import re
import sys
import tempfile
from contextlib import nullcontext, suppress
from pathlib import Path

import poretop
from helpers import COARSE, LITHIUM_ION, REDOX, ROOT, SUPERCAPACITOR, snakemake, write_study
from poretop._errors import Interrupted
from poretop._models.registry import open_model
from poretop._pipeline.optimize import optimize

BRIEF = COARSE | {"optimizer": {"iterations": 5}, "compare": {"curve": False}}
PRINTABLE = {"manufacturing": {"min_feature": 0.3}}
IN_3D = {"mesh": {"dimension": 3, "size": 0.1}, "geometry": {"width": 0.7, "repeat": True}}
CASES = {
    "grey": REDOX | BRIEF,
    "grey-grid": SUPERCAPACITOR | BRIEF | {"mesh": {"kind": "grid", "size": 0.1}},
    "outline": REDOX | BRIEF | PRINTABLE,
    "graded": REDOX | BRIEF | PRINTABLE | IN_3D,
    "own": BRIEF
    | {"model": f"{ROOT}/config/templates/my_model.py:MyModel", "cell": {"thickness": "0.5 mm"}},
    "laser": LITHIUM_ION | {"compare": {"curve": False}},
}


def checkpoint_names(name, folder):
    """Stop the case's first optimisation at once, and return the names of its files."""
    # A graded case optimises densities only if it finds that an earlier run has begun to.
    (folder / "plain").mkdir(parents=True)
    (earlier := folder / "plain/earlier.npz").touch()
    with suppress(Interrupted):
        optimize(
            open_model(poretop.make_case(**CASES[name])),
            folder,
            lambda *_: nullcontext(lambda _: True),
        )
    earlier.unlink()
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*.npz"))


def job_keys(folder):
    """Return the key of each job that leads to a design, without running any."""
    study = write_study(folder, [keys | {"name": name} for name, keys in CASES.items()])
    (folder / "own.smk").write_text(
        f'include: "{ROOT / "Snakefile"}"\n'
        "for job in _plan.jobs.of_rule('optimize', 'finish', 'keep_best'):\n"
        "    print('KEY', job.id, job.key)\n"
    )
    return dict(re.findall(r"^KEY (\S+) (\w+)", snakemake(study, "--list-rules"), re.M))


def objective(name):
    return poretop.optimize(poretop.make_case(**CASES[name])).objective


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {
            "job_keys": job_keys(Path(scratch)),
            "checkpoints": {name: checkpoint_names(name, Path(scratch, name)) for name in CASES},
            "objectives": {name: objective(name) for name in CASES},
        }
    json.dump(found, sys.stdout, indent=2)
