"""What the author of a model subclasses. It loads without Firedrake."""

from abc import ABC, abstractmethod
from typing import ClassVar

from poretop._models.own.problem import Problem


class Model(ABC):
    """The base of a model of your own.

    Declare each `Key` and each `Unknown` as a class attribute, and write `pose`. poretop adds no
    other public names to this class, so yours cannot clash with those of a later release.
    """

    objective_name: ClassVar[str] = "objective"
    """What figures and verdicts call the objective."""

    objective_unit: ClassVar[str] = ""
    """The objective's SI unit. In 2D, integrals are for each metre of depth."""

    is_symmetric: ClassVar[bool] = False
    """Whether the equations are the same in a mirror. Then only half of a 2D electrode is solved,
    or a quarter of a 3D one, and unit cells are possible."""

    @abstractmethod
    def pose(self, problem: Problem) -> None:
        """State the equations, the objective and any bounds, by calling `problem`."""
