import errno
import logging
import shutil

import numpy as np
import pytest

import poretop
from helpers import MODELS, ROOT, model_on, run_of, small_case
from poretop._cases.planning import FROM_BASELINE
from poretop._errors import Interrupted
from poretop._files import write_record, write_text
from poretop._optimization.density.run import Run
from poretop._optimization.proposals import Start
from poretop._shapes.patterns import Pattern

OPTIMIZER = {"iterations": 24, "snapshot_every": 4}


@pytest.mark.parametrize(
    "keys", [{}, {"manufacturing": {"min_feature": 0.3}}], ids=["grey", "printable"]
)
@pytest.mark.parametrize("model", MODELS)
def test_resumed_run_repeats_every_digit(run_until, model, keys):
    case = small_case(model, optimizer=OPTIMIZER, **keys)
    _, whole = run_until(case)
    for stop in (3, 7, 17):  # 7 ends the supercapacitor's first stage
        run_until(case, stop)
    seen, resumed = run_until(case)
    assert seen[0] == 18
    assert [s.objective for s in resumed.history] == [s.objective for s in whole.history]
    np.testing.assert_equal(resumed.grid.cell_data, whole.grid.cell_data)
    np.testing.assert_equal(resumed.snapshots, whole.snapshots)


def test_other_settings_neither_resume_nor_overwrite(run_until, caplog):
    case = small_case("redox", optimizer=OPTIMIZER)
    run_until(case, 5)
    seen, _ = run_until(small_case("redox", mu=2.9, optimizer=OPTIMIZER), 2)
    assert seen[0] == 0
    assert "other settings" in caplog.text
    assert run_until(case.changed(notes="only a remark"), 7)[0] == [6, 7]


def cut_short(data):
    return data[: len(data) // 2]


def flip_a_bit(data):
    return data[:1000] + bytes([data[1000] ^ 1]) + data[1001:]


@pytest.mark.parametrize("damage", [cut_short, flip_a_bit, lambda data: b""])
def test_damaged_checkpoint_falls_back(run_until, tmp_path, caplog, damage):
    case = small_case("redox", optimizer=OPTIMIZER | {"checkpoint_seconds": 0})
    run_until(case, 5)
    (latest,) = (path for path in tmp_path.glob("*.npz") if "previous" not in path.name)
    latest.write_bytes(damage(latest.read_bytes()))
    with caplog.at_level(logging.WARNING):
        assert run_until(case, 6)[0] == [5, 6]
    assert "damaged" in caplog.text
    assert "using the one before it" in caplog.text


def test_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "summary.csv"
    write_text(path, "earlier")
    monkeypatch.setattr("os.fsync", no_space)
    with pytest.raises(poretop.PoretopError, match=r"summary\.csv: No space left"):
        write_text(path, "later")
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_newer_format_is_refused(tmp_path):
    write_record(tmp_path / "case.json", {"format_version": 99})
    with pytest.raises(poretop.PoretopError, match="Upgrade poretop"):
        poretop.Result.load(tmp_path)


def test_files_of_format_1_open_and_resume(tmp_path, caplog):
    """Never regenerate tests/data/format1: it stands for what users have stored."""
    from poretop._solvers.domain.distributed import Domain

    stored = shutil.copytree(ROOT / "tests/data/format1", tmp_path / "stored")
    result = poretop.Result.load(stored)
    assert poretop.evaluate(result.case, result)["objective"] == pytest.approx(
        result.objective, rel=1e-4
    )
    assert list(result._design.snapshots) == [0, 4, 8]
    domain = Domain(stored / "mesh.msh", result.case.mirrored_axes)
    with caplog.at_level(logging.INFO):
        resumed = run_of(result.case, domain, stored / "checkpoints").finish()
    assert "Resuming from the checkpoint at iteration 5" in caplog.text
    assert resumed.grid.cell_data["physical_density"] == pytest.approx(result.density, abs=1e-4)


@pytest.mark.parametrize("is_earlier", [True, False])
def test_restart_of_an_earlier_release_outlives_a_change_of_its_baseline(
    domain_of, tmp_path, is_earlier
):
    case, lengths = small_case("redox", optimizer={"iterations": 6}), []

    def restart(size, observe):
        fins = Pattern("fins", 4, 0.5, size, 0.2, 0.9, (0.0, 0.0))
        optimization = model_on(case, domain_of(case)).optimization(Start(FROM_BASELINE, part=fins))
        return Run(optimization, tmp_path).finish(observe)

    with pytest.raises(Interrupted):
        restart(0.25, lambda history: len(history) == 3)
    if is_earlier:
        (file,) = tmp_path.glob("*.npz")
        with np.load(file) as saved:
            arrays = {key: saved[key] for key in saved if key not in ("revision", "problem")}
        np.savez(file, **arrays)
    restart(0.3, lambda history: bool(lengths.append(len(history))))
    assert lengths[0] == (4 if is_earlier else 1)
