rule annual:
    """The annual sum of filtered hours."""
    input:
        hourly=plan.in_year("hourly"),
    output:
        out=out["annual"],
    log:
        out.log("annual/{year}"),
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(500),
        runtime=15,
    params:
        settings=plan.settings("annual"),
    shell:
        "job annual --log {log:q} --settings {params.settings:q} --year {wildcards.year}"
        " --hourly {input.hourly:q} --out {output.out:q}"


rule static_mask:
    """The static clutter mask (section 3.3)."""
    input:
        domain=out["domain"],
        annual=plan.mask_source,
    output:
        out=out["static_mask"],
    log:
        out.log("static_mask/{year}"),
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1200),
        runtime=10,
    params:
        settings=plan.settings("static_mask"),
    shell:
        "job static_mask --log {log:q} --settings {params.settings:q} --year {wildcards.year}"
        " --domain {input.domain:q} --annual {input.annual:q} --out {output.out:q}"


rule clean:
    """Hours with static clutter lowered."""
    input:
        hourly=out["hourly"],
        mask=plan.mask_for(),
        motion=plan.near("motion", 0) if plan.config.uses("motion") else [],
    output:
        out=out["cleaned"],
    log:
        out.log("clean/{year}/{day}"),
    priority: 2
    group:
        launch.bundle(workflow, "clean")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(600),
        runtime=2,
    params:
        settings=plan.settings("clean"),
    shell:
        "job clean --log {log:q} --settings {params.settings:q} --hourly {input.hourly:q}"
        " --mask {input.mask:q} --motion {input.motion:q} --out {output.out:q}"
