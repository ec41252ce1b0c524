# Checkpoints are not outputs: Snakemake deletes those of a job that fails.
rule optimize:
    """Optimise a case that has one start, or read the design that it gives."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        start=_starting_design,
        given=_given_design,
    output:
        design=f"{_CASE}/starts/plain/design.vtu",
        history=f"{_CASE}/starts/plain/history.csv",
        record=f"{_CASE}/starts/plain/case.json",
    log:
        f"{_RESULTS}/logs/optimize/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/optimize/{{case}}.tsv"
    wildcard_constraints:
        case=_plan.names(lambda case: len(case.starts) == 1),
    threads: _asks.ranks
    resources:
        **_asks.of("optimize"),
    params:
        script=_SCRIPTS / "optimize.py",
        strategy="plain",
        checkpoints=f"{_CASE}/checkpoints",
        python=_asks.python,
        job=_asks.job,
    message:
        "Designing {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >>{log:q} 2>&1"


rule optimize_start:
    """Optimise one of the starts of a thorough search."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        start=_starting_design,
        given=_given_design,
    output:
        design=f"{_CASE}/starts/{{strategy}}/design.vtu",
        history=f"{_CASE}/starts/{{strategy}}/history.csv",
        record=f"{_CASE}/starts/{{strategy}}/case.json",
    log:
        f"{_RESULTS}/logs/optimize_start/{{case}}/{{strategy}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/optimize_start/{{case}}/{{strategy}}.tsv"
    wildcard_constraints:
        case=_plan.names(lambda case: len(case.starts) > 1),
    threads: _asks.ranks
    resources:
        **_asks.of("optimize_start"),
    params:
        script=_SCRIPTS / "optimize.py",
        checkpoints=f"{_CASE}/starts/{{strategy}}/checkpoints",
        python=_asks.python,
        job=_asks.job,
    message:
        "Designing {wildcards.case} by the strategy {wildcards.strategy}"
    shell:
        "{params.python} {params.script:q} {params.job} >>{log:q} 2>&1"


rule finish:
    """Improve on the starts, and select a design that does not lose to a plain pattern."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        starts=_starts,
        baseline=f"{_CASE}/baseline.json",
    output:
        design=f"{_CASE}/finishing/design.vtu",
        history=f"{_CASE}/finishing/history.csv",
        record=f"{_CASE}/finishing/case.json",
    log:
        f"{_RESULTS}/logs/finish/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/finish/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    threads: _asks.ranks
    resources:
        **_asks.of("finish"),
    params:
        script=_SCRIPTS / "finish.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Finishing the design of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >>{log:q} 2>&1"


# A rule of its own, because Snakemake removes a job's outputs before it starts: so the earlier
# design stays until its replacement is complete.
rule keep_best:
    """Make the selected design, or else the best start, the case's design."""
    input:
        starts=_starts,
        selected=_selected,
    output:
        design=f"{_CASE}/design.vtu",
        history=f"{_CASE}/history.csv",
        record=f"{_CASE}/case.json",
    log:
        f"{_RESULTS}/logs/keep_best/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/keep_best/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    localrule: True
    resources:
        mem_mb=_asks.memory,
        runtime=10,
    params:
        script=_SCRIPTS / "keep_best.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Keeping the best design of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"
