"""Coarse to fine."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import poretop
from helpers import small_case
from poretop._optimization.density.schedule import by_level, stages, strategies


@given(
    iterations=st.integers(0, 400), levels=st.integers(1, 5), feature=st.sampled_from([None, 0.3])
)
def test_stages_keep_their_iterations_and_end_on_the_cases_mesh(iterations, levels, feature):
    keys = {"optimizer": {"iterations": iterations}, "manufacturing": {"min_feature": feature}}
    case = small_case("supercapacitor", **keys)
    planned = stages(case, strategies(case)["plain"])
    cut, numbers = by_level(planned, levels)
    assert sum(stage.iterations for stage in cut) == iterations
    assert numbers == sorted(numbers)
    assert numbers[-1] == levels - 1
    assert cut[-1][1:] == planned[-1][1:]
    assert levels > 1 or cut == planned


@pytest.mark.parametrize("kind", ["gmsh", "grid"])
def test_coarse_to_fine_comes_within_a_hundredth(kind):
    keys = {
        "mesh": {"kind": kind, "size": 1 / 32},
        "filter_radius": 0.03,
        "compare": {"fins": False},
    }
    alone, stepped = (
        poretop.optimize(small_case("redox", optimizer={"levels": levels}, **keys))
        for levels in (1, 3)
    )
    np.testing.assert_array_equal(stepped.centroids, alone.centroids)
    assert len(stepped.history) == len(alone.history)
    assert stepped.objective == pytest.approx(alone.objective, rel=0.01)


@pytest.mark.long
def test_regrowing_closes_most_of_the_gap_to_the_fine_mesh_alone():
    def objective(**optimizer):
        keys = {"mesh": {"kind": "grid", "size": 1 / 64}, "compare": {"fins": False}}
        keys |= {"filter_radius": 1 / 64, "optimizer": {"iterations": 300} | optimizer}
        result = poretop.optimize(small_case("supercapacitor", **keys))
        assert result.feasible
        return result.objective

    alone, stepped, regrown = objective(), objective(levels=3), objective(levels=3, regrow=True)
    assert regrown < min(stepped, 1.01 * alone)


@pytest.mark.parametrize(
    ("model", "kind", "regrow"),
    [("redox", "grid", False), ("supercapacitor", "gmsh", False), ("supercapacitor", "grid", True)],
)
def test_run_resumes_on_each_mesh_and_between_them(run_until, caplog, model, kind, regrow):
    optimizer = {"iterations": 20, "levels": 3, "snapshot_every": 4, "regrow": regrow}
    case = small_case(model, mesh={"kind": kind, "size": 0.06}, optimizer=optimizer)
    whole = poretop.optimize(case.changed(compare=case.compare.changed(fins=False)))
    start = 0
    for stop in (3, 7, 13, 18):  # The meshes change after 7 and 16, or after 6 and 13.
        assert run_until(case, stop)[0][0] == start
        start = stop + 1
    seen, resumed = run_until(case)
    assert seen == [19, 20]
    assert "other settings" not in caplog.text
    assert [step.objective for step in resumed.history] == whole.history["objective"].tolist()
    np.testing.assert_equal(resumed.snapshots, whole._design.snapshots)


def test_too_many_levels_are_refused():
    with pytest.raises(poretop.StudyError, match=r"optimizer\.levels.*cells of 0\.4"):
        small_case("redox", optimizer={"levels": 3})
