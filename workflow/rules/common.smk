# The inputs that differ from case to case. Names start with an underscore, to keep clear of those
# in a workflow that includes this one.
#
# A rule's script takes its inputs, outputs, wildcards and params as arguments, by their names.
# `may_write` lists the files that a job writes for some cases only.

_RESULTS = _plan.results
_CASE = f"{_RESULTS}/cases/{{case}}"
_SCRIPTS = _plan.scripts


def _case(wildcards):
    return _plan.case(wildcards.case)


def _in_case(name, *files):
    return [f"{_RESULTS}/cases/{name}/{file}" for file in files]


def _mesh_file(name):
    """None, if the model makes its own grids or the width is still to be chosen."""
    mesh = _plan.mesh_of.get(name)
    return [f"{_RESULTS}/meshes/{mesh}{_plan.meshes[mesh].suffix}"] if mesh else []


def _mesh(wildcards):
    return _mesh_file(wildcards.case)


def _geometry_file(wildcards):
    return _plan.user_files(_plan.meshes[wildcards.mesh].file)


def _chosen_width(wildcards):
    return _in_case(wildcards.case, "width.json") * _case(wildcards).geometry.choose_width


def _fit(wildcards):
    return _in_case(wildcards.case, "fit.json") * bool(_case(wildcards).fit)


def _data_files(wildcards):
    """Such as a BPX file."""
    return _plan.user_files(*_case(wildcards).data_files)


def _compared_files(wildcards):
    return _plan.user_files(*_case(wildcards).compared_files.values())


def _measured_file(wildcards):
    return _plan.user_files(_case(wildcards).measured_file)


def _given_design(wildcards):
    case = _case(wildcards)
    return _plan.user_files(*([] if case.optimizer.start_from else case.design_files))


def _starting_design(wildcards):
    source = _case(wildcards).optimizer.start_from
    return _in_case(source, "design.vtu") if source in _plan.cases else _plan.user_files(source)


def _starts(wildcards):
    files = (f"starts/{strategy}/design.vtu" for strategy in _case(wildcards).starts)
    return _in_case(wildcards.case, *files)


def _selected(wildcards):
    return _in_case(wildcards.case, "finishing/design.vtu") * _case(wildcards).has_selection


def _as_built(wildcards):
    return _in_case(wildcards.case, "as_built.json") * _case(wildcards).is_built


def _records(*names):
    """The files that hold all of these cases' numbers."""
    files = []
    for name in names:
        case = _plan.case(name)
        files += _in_case(name, "metrics.json")
        if case.is_built:
            files += _in_case(name, "part.json")
        if case.has_experiments:
            files += _in_case(name, "experiments.json")
    return files


def _records_of_case(wildcards):
    return _records(wildcards.case)


def _galleries():
    return [f"{_RESULTS}/figures/{page}.png" for page in _plan.gallery_pages]


def _paper_files(item):
    tables = [f"{_RESULTS}/tables/{item}.{suffix}" for suffix in ("csv", "md")]
    figure = "ratios" if item == "comparison" else item
    figures = [f"{_RESULTS}/figures/{figure}.{suffix}" for suffix in ("png", "pdf")]
    return tables * (item in _plan.paper.tables) + figures * (not item.startswith("table"))


def _compared_records(wildcards):
    """Table 1 is about the uniform start, so it waits for no optimisation."""
    cases = {} if wildcards.item == "table_1" else _plan.paper.cases_of(wildcards.item)
    return [file for name in cases.values() for file in _in_case(name, "metrics.json")]


def _newton_counts(wildcards):
    is_shown = wildcards.item in ("table_1", "comparison") and "table_1" in _plan.paper.tables
    return [f"{_RESULTS}/tables/newton_counts.json"] if is_shown else []


def _shown_results():
    """All that the results page shows or links to."""
    files = []
    for name in _plan.parents_first:
        case = _plan.case(name)
        figures = ["sheet.png"]
        if case.is_built:
            figures.append("part.png")
        if case.is_optimised and case.optimizer.snapshot_every > 0:
            figures.append("evolution.gif")
        files += _in_case(name, *figures)
    files += [file for item in _plan.paper.items for file in _paper_files(item)]
    return files + [f"{_RESULTS}/summary.csv"]


def _all_results():
    # The paper's figures show its designs, and a gallery shows any others.
    has_gallery = len(_plan.paper.panels) < len(_plan.cases)
    galleries = _galleries() if has_gallery else []
    return _shown_results() + galleries + [f"{_RESULTS}/index.html"]
