rule sheet:
    input:
        plan.inputs("sheet"),
    output:
        png=report(
            f"{CASE}/sheet.png",
            caption="../report/sheet.rst",
            category=plan.model_name,
            subcategory="Cases",
            labels={"case": "{case}", "item": "sheet"},
        ),
        pdf=f"{CASE}/sheet.pdf",
        card=f"{CASE}/{paths.CARD}",
    log:
        f"{RESULTS}/logs/sheet/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/sheet/{{case}}.tsv"
    localrule: True
    resources:
        mem_mb=asks.memory,
        runtime=10,
    params:
        command=asks.command("sheet"),
    message:
        "Drawing the sheet of {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule part_figure:
    input:
        plan.inputs("part_figure"),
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
        mem_mb=asks.memory,
        runtime=10,
    params:
        command=asks.command("part_figure"),
    message:
        "Drawing the part of {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule animation:
    input:
        plan.inputs("animation"),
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
        mem_mb=asks.memory,
        runtime=10,
    params:
        command=asks.command("animation"),
    message:
        "Animating {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule gallery:
    input:
        plan.inputs("gallery"),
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
        page=plan.names("gallery"),
    localrule: True
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        command=asks.command("gallery"),
    message:
        "Drawing the gallery"
    shell:
        "{params.command} >{log:q} 2>&1"
