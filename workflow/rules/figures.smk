rule sheet:
    """Draw a case's summary figure, and what the results page shows of it."""
    input:
        records=_records_of_case,
    output:
        png=report(
            f"{_CASE}/sheet.png",
            caption="../report/sheet.rst",
            category=lambda w: _case(w).model.capitalize(),
            subcategory="Cases",
            labels={"case": "{case}", "item": "sheet"},
        ),
        pdf=f"{_CASE}/sheet.pdf",
        card=f"{_CASE}/card.json",
    log:
        f"{_RESULTS}/logs/sheet/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/sheet/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    localrule: True
    resources:
        mem_mb=_asks.memory,
        runtime=10,
    params:
        script=_SCRIPTS / "sheet.py",
        may_write=["experiments.p*", "fit.p*"],
        python=_asks.python,
        job=_asks.job,
    message:
        "Drawing the summary figure of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule part_figure:
    """Draw the part beside the best plain pattern."""
    input:
        records=_records_of_case,
    output:
        png=report(
            f"{_CASE}/part.png",
            caption="../report/part.rst",
            category=lambda w: _case(w).model.capitalize(),
            subcategory="Cases",
            labels={"case": "{case}", "item": "part"},
        ),
        pdf=f"{_CASE}/part.pdf",
    log:
        f"{_RESULTS}/logs/part_figure/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/part_figure/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    localrule: True
    resources:
        mem_mb=_asks.memory,
        runtime=10,
    params:
        script=_SCRIPTS / "part_figure.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Drawing the part of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule animation:
    """Animate a design's evolution."""
    input:
        records=_records_of_case,
    output:
        gif=report(
            f"{_CASE}/evolution.gif",
            caption="../report/animation.rst",
            category=lambda w: _case(w).model.capitalize(),
            subcategory="Cases",
            labels={"case": "{case}", "item": "evolution"},
        ),
    log:
        f"{_RESULTS}/logs/animation/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/animation/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    localrule: True
    resources:
        mem_mb=_asks.memory,
        runtime=10,
    params:
        script=_SCRIPTS / "animation.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Animating {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule gallery:
    """Draw a page of designs."""
    input:
        records=lambda w: _records(*_plan.gallery_pages[w.page]),
    output:
        png=report(
            f"{_RESULTS}/figures/{{page}}.png",
            caption="../report/gallery.rst",
            category="Study",
            labels={"item": "{page}"},
        ),
        pdf=f"{_RESULTS}/figures/{{page}}.pdf",
    log:
        f"{_RESULTS}/logs/gallery/{{page}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/gallery/{{page}}.tsv"
    wildcard_constraints:
        page=r"gallery(_\d+)?",
    localrule: True
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        script=_SCRIPTS / "gallery.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Drawing the gallery"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


# A run that fails or is stopped writes the page too, with the cases that it has.
rule page:
    """Write the results page."""
    input:
        records=lambda _: _records(*_plan.cases),
        shown=lambda _: _shown_results(),
    output:
        page=f"{_RESULTS}/index.html",
    log:
        f"{_RESULTS}/logs/page.log",
    benchmark:
        f"{_RESULTS}/benchmarks/page.tsv"
    localrule: True
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        script=_SCRIPTS / "page.py",
        settings=lambda _: _plan.frozen.study._understood,
        python=_asks.python,
        job=_asks.job,
    message:
        "Writing the results page"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"
