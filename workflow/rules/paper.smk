rule paper_figure:
    input:
        plan.inputs("paper_figure"),
    output:
        png=report(
            f"{RESULTS}/figures/{{item}}.png",
            caption="../report/paper_figure.rst",
            category=lambda w: plan.paper.category(w.item),
            subcategory="The paper",
            labels={"item": "{item}"},
        ),
        pdf=f"{RESULTS}/figures/{{item}}.pdf",
    log:
        f"{RESULTS}/logs/paper/{{item}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/{{item}}.tsv"
    wildcard_constraints:
        item=plan.names("paper_figure"),
    localrule: True
    resources:
        mem_mb=4000,
        runtime=10,
    params:
        command=asks.command("paper_figure"),
    message:
        "Drawing {wildcards.item}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule newton_counts:
    input:
        plan.inputs("newton_counts"),
    output:
        record=f"{RESULTS}/tables/newton_counts.json",
    log:
        f"{RESULTS}/logs/paper/newton_counts.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/newton_counts.tsv"
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        command=asks.command("newton_counts"),
    message:
        "Counting Newton iterations"
    shell:
        "{params.command} >{log:q} 2>&1"


rule paper_table:
    input:
        plan.inputs("paper_table"),
    output:
        csv=f"{RESULTS}/tables/{{item}}.csv",
        markdown=report(
            f"{RESULTS}/tables/{{item}}.md",
            caption="../report/paper_table.rst",
            category=lambda w: plan.paper.category(w.item),
            subcategory="The paper",
            labels={"item": "{item}"},
        ),
    log:
        f"{RESULTS}/logs/paper/{{item}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/{{item}}.tsv"
    wildcard_constraints:
        item=plan.names("paper_table"),
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        command=asks.command("paper_table"),
    message:
        "Writing {wildcards.item}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule ratios:
    input:
        plan.inputs("ratios"),
    output:
        png=report(
            f"{RESULTS}/figures/ratios.png",
            caption="../report/ratios.rst",
            category="Study",
            subcategory="The paper",
            labels={"item": "ratios"},
        ),
        pdf=f"{RESULTS}/figures/ratios.pdf",
    log:
        f"{RESULTS}/logs/paper/ratios.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/ratios.tsv"
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        command=asks.command("ratios"),
    message:
        "Drawing the ratios to the published objectives"
    shell:
        "{params.command} >{log:q} 2>&1"


# A target for each item, so that `snakemake figure_7` runs just the cases that it needs.
for item, files in plan.paper.targets.items():

    rule:
        name:
            item
        input:
            files,
        localrule: True
