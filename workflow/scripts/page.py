"""Write the results page of a study whose cases have all finished."""

from pathlib import Path

from poretop._presentation.page.study import StudyOutcome, write_page
from poretop._workflow import job


def main(settings: dict[str, dict[str, str]], page: Path) -> None:
    results = page.parent
    write_page([StudyOutcome.read(results, name, keys) for name, keys in settings.items()], results)


if __name__ == "__main__":
    job.run(main)
