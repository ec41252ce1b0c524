rule baseline:
    """Simulate the monolith, and tune the plain patterns."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        compared=_compared_files,
    output:
        record=f"{_CASE}/baseline.json",
        monolith=f"{_CASE}/monolith.vtu",
    log:
        f"{_RESULTS}/logs/baseline/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/baseline/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    threads: _asks.ranks
    resources:
        **_asks.of("baseline"),
    params:
        script=_SCRIPTS / "baseline.py",
        may_write=["monolith.msh", "other_pitch.vtu", *(f"{n}.vtu" for n in _plan.families)],
        python=_asks.python,
        job=_asks.job,
    message:
        "Simulating the monolith and the plain patterns for {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule metrics:
    """Simulate the design, and compare it with its baselines."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        design=f"{_CASE}/design.vtu",
        baseline=f"{_CASE}/baseline.json",
        as_built=_as_built,
        measured=_measured_file,
    output:
        record=f"{_CASE}/metrics.json",
        fields=f"{_CASE}/fields.vtu",
        curve=f"{_CASE}/curve.csv",
    log:
        f"{_RESULTS}/logs/metrics/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/metrics/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    threads: _asks.ranks
    resources:
        **_asks.of("metrics"),
    params:
        script=_SCRIPTS / "metrics.py",
        may_write=["course.csv", "tolerance.csv", "monolith_matched.vtu", "parameters.*"],
        python=_asks.python,
        job=_asks.job,
    message:
        "Measuring {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule summary:
    """Gather every case's numbers into one table."""
    input:
        records=lambda _: _records(*_plan.cases),
    output:
        table=report(
            f"{_RESULTS}/summary.csv",
            caption="../report/summary.rst",
            category="Study",
            labels={"item": "summary"},
        ),
    log:
        f"{_RESULTS}/logs/summary.log",
    benchmark:
        f"{_RESULTS}/benchmarks/summary.tsv"
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        script=_SCRIPTS / "summary.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Writing the summary"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"
