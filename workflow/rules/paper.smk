rule paper_figure:
    """Draw one of the paper's figures."""
    input:
        records=lambda w: _records(*_plan.paper.cases_of(w.item).values()),
    output:
        png=report(
            f"{_RESULTS}/figures/{{item}}.png",
            caption="../report/paper_figure.rst",
            category=lambda w: _plan.paper.category(w.item),
            subcategory="The paper",
            labels={"item": "{item}"},
        ),
        pdf=f"{_RESULTS}/figures/{{item}}.pdf",
    log:
        f"{_RESULTS}/logs/paper/{{item}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/paper/{{item}}.tsv"
    wildcard_constraints:
        item=r"figure_\d+",
    localrule: True
    resources:
        mem_mb=4000,
        runtime=10,
    params:
        script=_SCRIPTS / "paper_figure.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Drawing {wildcards.item}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule newton_counts:
    """Count the Newton iterations of Table 1."""
    input:
        mesh=lambda _: _mesh_file(_plan.paper.panels["4a"]),
    output:
        record=f"{_RESULTS}/tables/newton_counts.json",
    log:
        f"{_RESULTS}/logs/paper/newton_counts.log",
    benchmark:
        f"{_RESULTS}/benchmarks/paper/newton_counts.tsv"
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        script=_SCRIPTS / "newton_counts.py",
        cases=lambda _: _plan.paper.problems_of("table_1"),
        python=_asks.python,
        job=_asks.job,
    message:
        "Counting Newton iterations"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule paper_table:
    """Put our numbers beside the published ones."""
    input:
        records=_compared_records,
        counts=_newton_counts,
        published=lambda _: _plan.user_files(*_plan.paper.published),
    output:
        csv=f"{_RESULTS}/tables/{{item}}.csv",
        markdown=report(
            f"{_RESULTS}/tables/{{item}}.md",
            caption="../report/paper_table.rst",
            category=lambda w: _plan.paper.category(w.item),
            subcategory="The paper",
            labels={"item": "{item}"},
        ),
    log:
        f"{_RESULTS}/logs/paper/{{item}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/paper/{{item}}.tsv"
    wildcard_constraints:
        item=r"table_\d+|comparison",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        script=_SCRIPTS / "paper_table.py",
        panels=lambda w: _plan.paper.cases_of(w.item),
        python=_asks.python,
        job=_asks.job,
    message:
        "Writing {wildcards.item}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule ratios:
    """Draw the ratios of our objectives to the published ones."""
    input:
        comparison=f"{_RESULTS}/tables/comparison.csv",
    output:
        png=report(
            f"{_RESULTS}/figures/ratios.png",
            caption="../report/ratios.rst",
            category="Study",
            subcategory="The paper",
            labels={"item": "ratios"},
        ),
        pdf=f"{_RESULTS}/figures/ratios.pdf",
    log:
        f"{_RESULTS}/logs/paper/ratios.log",
    benchmark:
        f"{_RESULTS}/benchmarks/paper/ratios.tsv"
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        script=_SCRIPTS / "ratios.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Drawing the ratios to the published objectives"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


# A target for each item, so that `snakemake figure_7` runs just the cases that it needs.
for _item in _plan.paper.items:

    rule:
        name:
            _item
        input:
            _paper_files(_item),
        localrule: True
