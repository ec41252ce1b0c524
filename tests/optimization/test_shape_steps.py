"""Shape steps that are stopped go on where they were."""

import numpy as np
import pytest

from graded_parts import LIMITS, graded
from helpers import Counter, small_case
from poretop._errors import Interrupted
from poretop._models.registry import open_model
from poretop._optimization.shape.grading import Grading
from poretop._optimization.shape.journal import Journal
from poretop._pipeline.optimize import optimize


class Bowl:
    """A simulator whose objective is least a little way from the plain pattern."""

    def __init__(self, part):
        self._target = part.variables + 0.03 * np.sin(np.arange(len(part.variables)))

    def evaluate(self, part):
        return np.array([np.sum((part.variables - self._target) ** 2)])

    def gradients_of(self, part):
        return 2 * (part.variables - self._target)[None]


@pytest.mark.parametrize("stop", [2, 4, 7])
def test_grading_repeats_every_digit_and_no_step(domain_of, tmp_path, stop):
    domain, part = domain_of(small_case("redox")), graded("fins")

    def run(watch, folder, identity="the case"):
        grading = Grading(part, LIMITS, Bowl(part), Journal(watch, folder, domain, identity, 60))
        grading.run(4, later=5)
        grading.run(5)
        return [step.objective for step in grading.history], grading.variables.tolist()

    with pytest.raises(Interrupted):
        run(Counter(stop), tmp_path)
    resumed, other = Counter(), Counter()
    assert run(resumed, tmp_path) == run(Counter(), None)
    run(other, tmp_path, "other settings")
    assert (resumed.steps, other.steps) == (9 - stop, 9)


@pytest.mark.long
def test_outline_goes_on_to_as_good_a_part_and_leaves_no_checkpoint(tmp_path):
    case = small_case("redox", manufacturing={"min_feature": 0.3}, optimizer={"iterations": 12})
    whole, resumed = Counter(), Counter()
    expected = optimize(open_model(case), None, whole)
    with pytest.raises(Interrupted):
        optimize(open_model(case), tmp_path, Counter(stop=12))
    design = optimize(open_model(case), tmp_path, resumed)
    assert resumed.steps == whole.steps - 12 > 0
    assert design.objective == pytest.approx(expected.objective, rel=0.01)
    assert len(design.history) == len(expected.history)
    assert not list(tmp_path.rglob("*.npz"))
