"""What a release has stored is still recognised, and each method still gives its objective."""

import json

import pytest

import pins
from helpers import ROOT

RELEASED = json.loads((ROOT / "tests/data/pins.json").read_text())


def test_jobs_that_lead_to_a_design_keep_their_keys(tmp_path):
    assert pins.job_keys(tmp_path) == RELEASED["job_keys"]


@pytest.mark.parametrize("name", pins.CASES)
def test_checkpoints_keep_their_names(tmp_path, name):
    assert pins.checkpoint_names(name, tmp_path) == RELEASED["checkpoints"][name] != []


@pytest.mark.long
@pytest.mark.parametrize("name", pins.CASES)
def test_method_keeps_its_objective(name):
    assert pins.objective(name) == pytest.approx(RELEASED["objectives"][name], rel=2e-3)
