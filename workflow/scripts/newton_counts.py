"""Count Newton iterations for Table 1."""

from pathlib import Path

from poretop._files import write_record
from poretop._models.redox.keys import RedoxCase
from poretop._models.redox.newton_counts import count_newton_iterations
from poretop._solvers.domain.opening import open_domain
from poretop._workflow import job


def main(cases: dict[str, RedoxCase], mesh: Path, record: Path) -> None:
    domain = open_domain(mesh, cases["4a"].mirrored_axes)
    counts = {panel: count_newton_iterations(case, domain) for panel, case in cases.items()}
    write_record(record, counts)


if __name__ == "__main__":
    job.run(main)
