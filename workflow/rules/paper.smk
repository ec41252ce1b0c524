rule paper_figure:
    input:
        metrics=lambda w: plan.panel_results(w.item),
        code=plan.drawing_code("designs", "paper", "design_space", "rendering"),
    output:
        png=report(
            f"{RESULTS}/figures/{{item}}.png",
            caption="../report/paper_figure.rst",
            category=lambda w: plan.category(w.item),
            subcategory="The paper",
            labels={"item": "{item}"},
        ),
        pdf=f"{RESULTS}/figures/{{item}}.pdf",
    log:
        f"{RESULTS}/logs/paper/{{item}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/{{item}}.tsv"
    wildcard_constraints:
        item=any_of(plan.available(paper.FIGURES)),
    localrule: True
    resources:
        mem_mb=4000,
        runtime=10,
    params:
        script=plan.script("paper_figure"),
        folders=lambda w: plan.panel_folders(w.item),
    message:
        "Drawing {wildcards.item}"
    shell:
        "{params.script} {output.png:q} {params.folders:q} >{log:q} 2>&1"


rule newton_counts:
    input:
        mesh=lambda w: plan.mesh_of(plan.cases[plan.panels["4a"]]),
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
        script=plan.script("newton_counts"),
        settings=lambda w: plan.panel_settings("table_1"),
    message:
        "Counting Newton iterations"
    shell:
        "{params.script} {params.settings:q} {input.mesh:q}" " {output.record:q} >{log:q} 2>&1"


rule paper_table:
    input:
        metrics=lambda w: plan.table_results(w.item),
        counts=lambda w: plan.newton_counts(w.item),
        objectives=plan.published,
        details=plan.published_details,
    output:
        csv=f"{RESULTS}/tables/{{item}}.csv",
        markdown=report(
            f"{RESULTS}/tables/{{item}}.md",
            caption="../report/paper_table.rst",
            category=lambda w: plan.category(w.item),
            subcategory="The paper",
            labels={"item": "{item}"},
        ),
    log:
        f"{RESULTS}/logs/paper/{{item}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/{{item}}.tsv"
    wildcard_constraints:
        item=any_of([*plan.available(paper.TABLES), "comparison"]),
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        script=plan.script("paper_table"),
        folders=lambda w: plan.panel_folders(w.item),
    message:
        "Writing {wildcards.item}"
    shell:
        "{params.script} {output.csv:q} {params.folders:q}"
        " {input.objectives:q} {input.details:q} {input.counts:q} >{log:q} 2>&1"


rule ratios:
    input:
        comparison=f"{RESULTS}/tables/comparison.csv",
        code=plan.drawing_code("ratios"),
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
        script=plan.script("ratios"),
    message:
        "Drawing the ratios to the published objectives"
    shell:
        "{params.script} {input.comparison:q} {output.png:q} >{log:q} 2>&1"


# A target for each item, so that `snakemake figure_7` runs just the cases that it needs.
for item, files in plan.paper_targets.items():

    rule:
        name:
            item
        input:
            files,
        localrule: True
