"""The public `Case`: its keys, joined to its planning and its labels."""

from poretop._cases.labels import LabelledCase
from poretop._cases.planning import PlannedCase


class Case(PlannedCase, LabelledCase):
    """One electrode to design or evaluate, with every setting resolved. It cannot be changed.

    Its public attributes are the keys of a study, as in `case.mesh.size`. Lengths are in units of
    the thickness. What is under `cell` is in SI units, as are all of a lithium-ion case and the
    keys of a model of your own.
    """
