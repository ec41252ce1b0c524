rule fit:
    """Find a case's fitted keys from the measurements of a flat sample."""
    input:
        data=_data_files,
        measured=lambda w: _plan.user_files(*_case(w).fitted_files),
    output:
        record=f"{_CASE}/fit.json",
        table=f"{_CASE}/fit.csv",
    log:
        f"{_RESULTS}/logs/fit/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/fit/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    resources:
        **_asks.of("fit"),
    params:
        script=_SCRIPTS / "fit.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Fitting the material of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule experiments:
    """Predict the spectra, voltammograms and cycles of the design and its baselines."""
    input:
        mesh=_mesh,
        width=_chosen_width,
        fit=_fit,
        data=_data_files,
        design=f"{_CASE}/design.vtu",
        baseline=f"{_CASE}/baseline.json",
        as_built=_as_built,
        measured=lambda w: _plan.user_files(*_case(w).measured_curves),
    output:
        record=f"{_CASE}/experiments.json",
    log:
        f"{_RESULTS}/logs/experiments/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/experiments/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    threads: _asks.ranks
    resources:
        **_asks.of("experiments"),
    params:
        script=_SCRIPTS / "experiments.py",
        may_write=["impedance.csv", "voltammetry.csv", "cycling.csv", "rates.csv"],
        python=_asks.python,
        job=_asks.job,
    message:
        "Running the experiments of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"
