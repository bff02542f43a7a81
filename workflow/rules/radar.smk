rule domain:
    """The run's grids."""
    input:
        launch.remade_if_untracked(workflow, out["domain"]),
    output:
        out=out["domain"],
    log:
        out.log("domain"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(300),
        runtime=5,
    params:
        settings=plan.settings("domain"),
    shell:
        "job domain --log {log:q} --settings {params.settings:q} --out {output.out:q}"


rule download:
    """A day of composites from the open archive. Local, as compute nodes may be offline."""
    output:
        out=out["download"],
    log:
        out.log("download/{year}/{day}"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(300),
        runtime=60,
    params:
        settings=plan.settings("download"),
        retries=launch.untracked(plan.config.radar.retries),
    shell:
        "job download --log {log:q} --settings {params.settings:q}"
        " --day {wildcards.day} --retries {params.retries} --out {output.out:q}"


rule filter:
    """The Gabella filter and the cloud type mask (sections 3.1 and 3.2 of the paper)."""
    input:
        domain=out["domain"],
        download=plan.downloaded(),
    output:
        out=out["filtered"],
        inputs=out["inputs"],
    log:
        out.log("filter/{year}/{day}"),
    priority: 3
    group:
        launch.bundle(workflow, "radar")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1000),
        runtime=5,
    params:
        settings=plan.settings("filter"),
        strict=launch.untracked(int(plan.config.strict)),
    shell:
        "job filter --log {log:q} --settings {params.settings:q} --strict {params.strict}"
        " --day {wildcards.day}"
        " --domain {input.domain:q} --download {input.download:q} --out {output.out:q}"
        " --inputs {output.inputs:q}"


rule hourly:
    """Hourly sums (section 2.1)."""
    input:
        filtered=out["filtered"],
    output:
        out=out["hourly"],
    log:
        out.log("hourly/{year}/{day}"),
    priority: 2
    group:
        launch.bundle(workflow, "radar")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(600),
        runtime=2,
    params:
        settings=plan.settings("hourly"),
    shell:
        "job hourly --log {log:q} --settings {params.settings:q} --day {wildcards.day}"
        " --filtered {input.filtered:q} --out {output.out:q}"


rule motion:
    """The motion of the rain, for the improved method."""
    input:
        filtered=out["filtered"],
    output:
        out=out["motion"],
    log:
        out.log("motion/{year}/{day}"),
    group:
        launch.bundle(workflow, "radar")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(800),
        runtime=3,
    params:
        settings=plan.settings("motion"),
    shell:
        "job motion --log {log:q} --settings {params.settings:q} --filtered {input.filtered:q}"
        " --out {output.out:q}"


rule radar_quality:
    """OPERA's quality index, for the quality layer."""
    input:
        domain=out["domain"],
        download=plan.downloaded(),
    output:
        out=out["radar_quality"],
    log:
        out.log("radar_quality/{year}/{day}"),
    group:
        launch.bundle(workflow, "radar")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(600),
        runtime=5,
    params:
        settings=plan.settings("radar_quality"),
    shell:
        "job radar_quality --log {log:q} --settings {params.settings:q} --day {wildcards.day}"
        " --domain {input.domain:q} --download {input.download:q} --out {output.out:q}"
