rule merge:
    """The merge, its factors and leave-one-out values (section 3.4)."""
    input:
        domain=out["domain"],
        cleaned=out["cleaned"],
        gauges=plan.with_gauges(out["disaggregated"]),
    output:
        merged=out["merged"],
        factors=out["factors"],
        pairs=out["pairs"],
    log:
        out.log("merge/{year}/{day}"),
    priority: 1
    group:
        launch.bundle(workflow, "merge")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1200),
        runtime=5,
    params:
        settings=plan.settings("merge"),
    shell:
        "job merge --log {log:q} --settings {params.settings:q} --domain {input.domain:q}"
        " --cleaned {input.cleaned:q} --gauges {input.gauges:q} --merged {output.merged:q}"
        " --factors {output.factors:q} --pairs {output.pairs:q}"
