rule as_built:
    """Simulate the black-and-white part, on a mesh that follows it."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        design=f"{_CASE}/design.vtu",
        baseline=f"{_CASE}/baseline.json",
    output:
        record=f"{_CASE}/as_built.json",
        fields=f"{_CASE}/as_built.vtu",
        cut=f"{_CASE}/cut.vtu",
        cut_mesh=f"{_CASE}/cut.msh",
    log:
        f"{_RESULTS}/logs/as_built/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/as_built/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    threads: _asks.ranks
    resources:
        **_asks.of("as_built"),
    params:
        script=_SCRIPTS / "as_built.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Simulating {wildcards.case} as built"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule part:
    """Export the part and the best plain pattern, and measure their features."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        design=f"{_CASE}/design.vtu",
        baseline=f"{_CASE}/baseline.json",
        as_built=_as_built,
    output:
        record=f"{_CASE}/part.json",
        stl=f"{_CASE}/electrode.stl",
    log:
        f"{_RESULTS}/logs/part/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/part/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    resources:
        **_asks.of("part"),
    params:
        script=_SCRIPTS / "part.py",
        may_write=[
            "electrode.3mf",
            "negative.*",
            "positive.*",
            "outline.*",
            "pattern.dxf",
            "depth_map*",
            "best_*/*",
        ],
        python=_asks.python,
        job=_asks.job,
    message:
        "Exporting the part of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"
