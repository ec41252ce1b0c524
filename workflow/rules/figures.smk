rule sheet:
    input:
        metrics=rules.metrics.output.record,
        code=plan.drawing_code("sheet"),
    output:
        png=report(
            f"{CASE}/sheet.png",
            caption="../report/sheet.rst",
            category=plan.model_name,
            subcategory="Cases",
            labels={"case": "{case}", "item": "sheet"},
        ),
        pdf=f"{CASE}/sheet.pdf",
    log:
        f"{RESULTS}/logs/sheet/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/sheet/{{case}}.tsv"
    localrule: True
    resources:
        mem_mb=plan.memory,
        runtime=10,
    params:
        script=plan.script("sheet"),
    message:
        "Drawing the sheet of {wildcards.case}"
    shell:
        "{params.script} {output.png:q} >{log:q} 2>&1"


rule part_figure:
    input:
        metrics=rules.metrics.output.record,
        as_built=rules.as_built.output.record,
        code=plan.drawing_code("part", "rendering"),
    output:
        png=report(
            f"{CASE}/part.png",
            caption="../report/part.rst",
            category=plan.model_name,
            subcategory="Cases",
            labels={"case": "{case}", "item": "part"},
        ),
        pdf=f"{CASE}/part.pdf",
    log:
        f"{RESULTS}/logs/part_figure/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/part_figure/{{case}}.tsv"
    localrule: True
    resources:
        mem_mb=plan.memory,
        runtime=10,
    params:
        script=plan.script("part_figure"),
    message:
        "Drawing the part of {wildcards.case}"
    shell:
        "{params.script} {output.png:q} >{log:q} 2>&1"


rule animation:
    input:
        metrics=rules.metrics.output.record,
        code=plan.drawing_code("animation"),
    output:
        gif=report(
            f"{CASE}/evolution.gif",
            caption="../report/animation.rst",
            category=plan.model_name,
            subcategory="Cases",
            labels={"case": "{case}", "item": "evolution"},
        ),
    log:
        f"{RESULTS}/logs/animation/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/animation/{{case}}.tsv"
    localrule: True
    resources:
        mem_mb=plan.memory,
        runtime=10,
    params:
        script=plan.script("animation"),
    message:
        "Animating {wildcards.case}"
    shell:
        "{params.script} {output.gif:q} >{log:q} 2>&1"


rule gallery:
    input:
        metrics=lambda w: plan.files(plan.gallery_pages[w.page], paths.METRICS),
        code=plan.drawing_code("designs"),
    output:
        png=report(
            f"{RESULTS}/figures/{{page}}.png",
            caption="../report/gallery.rst",
            category="Study",
            labels={"item": "{page}"},
        ),
        pdf=f"{RESULTS}/figures/{{page}}.pdf",
    log:
        f"{RESULTS}/logs/gallery/{{page}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/gallery/{{page}}.tsv"
    wildcard_constraints:
        page=any_of(plan.gallery_pages),
    localrule: True
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        script=plan.script("gallery"),
    message:
        "Drawing the gallery"
    shell:
        "{params.script} {output.png:q} {input.metrics:q} >{log:q} 2>&1"
