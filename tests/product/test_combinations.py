"""Every pair of features, held to what must be true whatever the physics.

`combinations.py` makes the cases, and `combination_checks.py` has what each is held to.
"""

import json
import random
import sys
from functools import cache

import pytest

import combinations
import poretop
from combinations import (
    CELL,
    ELECTRODE,
    LABORATORY,
    PRINTED,
    REFUSED,
    WHOLE_CELL,
    choices,
    cost,
    dotted,
    edited,
    keys_of,
    without,
)
from helpers import ROOT, execute
from poretop._reading.keys import all_keys
from poretop._workflow import jobs

QUICK = 4  # so many of the cheapest cases run with the quick tests
LONGEST = 45  # the estimated seconds past which CI leaves a case out
RERUNS = 8  # so many of the others pass through the workflow too
# They are worth an edit between two runs, since some jobs read them and others do not.
SHARED_UNEVENLY = ("manufacturing", "compare", "geometry.depth", "geometry.repeats", "as_built")


def _plan(names, count):
    generator = random.Random(combinations.SEED)
    names = sorted(names, key=lambda name: cost(choices()[name]))
    edits = {name: [] for name in names}
    for key in sorted({key for name in names for key in keys_of(choices()[name])}):
        holders = [name for name in names if key in keys_of(choices()[name])]
        edits[generator.choice(holders[:6])].append(key)
    reruns = {}
    for name in generator.sample(names[QUICK : len(names) * 2 // 3], count):
        keys = [key for key in keys_of(choices()[name]) if key.startswith(SHARED_UNEVENLY)]
        reruns[name] = generator.choice(keys)
    return {name: (edits[name], reruns.get(name)) for name in names}


@cache
def plan():
    """For each case, cheapest first: the keys to edit in Python, and one for the workflow.

    Whole cells come last, and have each of their keys edited again, as those act otherwise there.
    """
    cells = [name for name, choice in choices().items() if "pair" in choice]
    return _plan([name for name in choices() if name not in cells], RERUNS) | _plan(cells, 1)


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    combinations.write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def check(folder, choice, edits=(), rerun=None):
    script = ROOT / "tests/support/combination_checks.py"
    printed = execute([sys.executable, script, json.dumps([choice, edits, rerun])], folder)
    assert "0 faults" in printed


@pytest.mark.parametrize("name", list(plan())[:QUICK])
def test_cheap_case(inputs, name):
    check(inputs, choices()[name])


def marked(name):
    return pytest.param(name, marks=[pytest.mark.longest] * (cost(choices()[name]) > LONGEST))


@pytest.mark.long
@pytest.mark.parametrize("name", list(map(marked, plan()))[::-1])
def test_case(inputs, name):
    check(inputs, choices()[name], *plan()[name])


def test_every_key_of_the_schema_is_in_a_case():
    used = set().union(*(dotted(keys_of(choice)) for choice in choices().values()))
    assert set(all_keys()) - used == set()


@pytest.mark.parametrize(
    "factors",
    [ELECTRODE, CELL, PRINTED, LABORATORY, WHOLE_CELL],
    ids=["electrode", "cell", "printed", "lab", "whole cell"],
)
def test_every_pair_that_can_be_is_in_a_case(factors):
    covered = set().union(*map(combinations.pairs_of, choices().values()))
    generator = random.Random(1)
    for _ in range(3000):
        levels = {name: generator.choice(each) for name, each in factors.items()}
        pairs = combinations.pairs_of(combinations._without_idle_factors(levels))
        assert pairs & set(map(frozenset, REFUSED)) or not pairs - covered


@pytest.mark.parametrize(("pair", "key"), REFUSED.items(), ids=str)
def test_pair_that_cannot_be_is_refused_by_its_key(inputs, pair, key):
    factors = next(
        each
        for each in (ELECTRODE, CELL, PRINTED, WHOLE_CELL)
        if all(v in each.get(k, ()) for k, v in pair)
    )
    choice = combinations._without_idle_factors(combinations.plainest(factors) | dict(pair))
    with pytest.raises(poretop.StudyError, match=key):
        poretop.make_case(**keys_of(choice))


def job_keys(case):
    """Return the key of each rule's job, and the settings that the job is given."""
    needs = {"mesh": [], "width": [], "start": [], "starts": [], "selected": []}
    found = {}
    for rule in ("width", "optimize", "finish", "baseline", "as_built", "part", "metrics"):
        key = jobs._design_key(rule, case, "plain", needs, [], with_plate=True)
        key = key or jobs.key_of(jobs._settings(rule, case, {}))
        needs["starts"] = [key] if rule == "optimize" else needs["starts"]
        given = jobs.case_for(rule, case)
        # `identity` leaves out files, which count by their content, and what changes no number.
        found[rule] = key, given.identity(), given.starts_from_baseline and rule == "finish"
    return found


@pytest.mark.parametrize("share", range(4))
def test_no_job_is_given_a_setting_that_its_key_leaves_out(inputs, share):
    changes = 0
    for choice in list(choices().values())[share::12]:
        keys = keys_of(choice)
        before = job_keys(case := poretop.make_case(**keys))
        for key in keys:
            for other in filter(None, (edited(keys, key), without(keys, key))):
                try:
                    after = job_keys(changed := poretop.make_case(**other))
                except poretop.StudyError:
                    continue
                changes += changed != case
                for rule, (job_key, *given) in before.items():
                    assert after[rule][0] != job_key or list(after[rule][1:]) == given, (rule, key)
    assert changes > 50
