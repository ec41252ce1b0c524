"""The names that a model may give its results."""

import re

# The summary and the records have columns of their own by these names, or with them as first word.
_FIRST_WORDS = (
    *("objective", "gain", "fins", "holes", "pillars", "monolithic", "matched", "any_pitch"),
    *("as_built", "best", "part", r"point\d+", "min_solid", "min_open", "max_material"),
    *("overhang", "fitted", "tolerance_(least|most|failures|misses)", "side_error"),
    *("fit_rms", "unresolved", "measured_(doubt|(impedance|voltammetry|cycling)_rms)"),
)
_NAMES = (
    *("volume", "material", "feasible", "status", "case", "model", "name", "notes", "count"),
    *("pitch", "base", "height", "fill", "diameter", "lattice", "cell_size", "pieces", "family"),
    *("cell_width", "enclosed_voids", "disconnected_share", "disconnected_pieces", "electrode"),
    *("failed_baselines", "format_version", "folder", "finding", "advice", "tables"),
    *("greyness", "islands_removed"),
    *("lacks_own_goals", "rough_boundary", "energy_stored_per_area", "energy_loss_per_area"),
)
_TAKEN = re.compile(rf"({'|'.join(_FIRST_WORDS)})(_.*)?|{'|'.join(_NAMES)}")
# Every summary has these, for the built-in models.
SHARED = ("bruggeman", "tau", "delta", "mu", "xi", "min_energy", "energy_stored", "energy_loss")
# Those of the fields in files and on meshes.
TAKEN_FIELDS = ("physical_density", "density", "filtered_density", "layer", "state", "levels")


def is_taken(name: str) -> bool:
    return bool(_TAKEN.fullmatch(name))
