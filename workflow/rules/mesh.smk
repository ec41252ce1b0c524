rule mesh:
    """Mesh a design space with Gmsh. Cases with the same geometry share a mesh."""
    input:
        geometry=_geometry_file,
    output:
        mesh=f"{_RESULTS}/meshes/{{mesh}}.msh",
    log:
        f"{_RESULTS}/logs/mesh/{{mesh}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/mesh/{{mesh}}.tsv"
    wildcard_constraints:
        mesh="[^/]+",
    resources:
        **_asks.of("mesh"),
    params:
        script=_SCRIPTS / "mesh.py",
        spec=lambda w: _plan.meshes[w.mesh],
        python=_asks.python,
        job=_asks.job,
    message:
        "Meshing {wildcards.mesh}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule mesh_grid:
    """Lay out the lines of a structured grid."""
    output:
        mesh=f"{_RESULTS}/meshes/{{mesh}}.json",
    log:
        f"{_RESULTS}/logs/mesh/{{mesh}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/mesh_grid/{{mesh}}.tsv"
    wildcard_constraints:
        mesh="[^/]+",
    localrule: True
    resources:
        mem_mb=500,
        runtime=10,
    params:
        script=_SCRIPTS / "mesh.py",
        spec=lambda w: _plan.meshes[w.mesh],
        python=_asks.python,
        job=_asks.job,
    message:
        "Meshing {wildcards.mesh}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"


rule width:
    """Choose the width of a unit cell, for `geometry.width: best`."""
    input:
        fit=_fit,
        data=_data_files,
    output:
        record=f"{_CASE}/width.json",
    log:
        f"{_RESULTS}/logs/width/{{case}}.log",
    benchmark:
        f"{_RESULTS}/benchmarks/width/{{case}}.tsv"
    wildcard_constraints:
        case="[^/]+",
    threads: _asks.ranks
    resources:
        **_asks.of("width"),
    params:
        script=_SCRIPTS / "width.py",
        python=_asks.python,
        job=_asks.job,
    message:
        "Choosing the width of {wildcards.case}"
    shell:
        "{params.python} {params.script:q} {params.job} >{log:q} 2>&1"
