rule gauge_table:
    """A year's checked readings. The input is parsed once, while the run is planned."""
    input:
        domain=out["domain"],
        evidence=plan.evidence_for,
    output:
        out=out["gauges"],
    log:
        out.log("gauge_table/{year}"),
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1900),
        runtime=10,
    params:
        settings=plan.settings("gauge_table"),
    shell:
        "job gauge_table --log {log:q} --settings {params.settings:q} --year {wildcards.year}"
        " --evidence {input.evidence:q} --out {output.out:q}"


rule interval_evidence:
    """Gauges against radar for every candidate end of their day (section 2.2)."""
    input:
        hourly=plan.around_month("hourly"),
    output:
        out=out["interval_evidence"],
    log:
        out.log("interval_evidence/{month}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1000),
        runtime=10,
    params:
        settings=plan.settings("interval_evidence"),
    shell:
        "job interval_evidence --log {log:q} --settings {params.settings:q}"
        " --month {wildcards.month} --hourly {input.hourly:q} --out {output.out:q}"


rule intervals:
    """The measuring interval of each network."""
    input:
        evidence=plan.with_gauges(plan.monthly("interval_evidence")),
        tables=plan.with_gauges(plan.yearly("gauges")),
    output:
        out=out["intervals"],
        correlations=out["interval_correlations"],
    log:
        out.log("intervals"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1900),
        runtime=30,
    params:
        settings=plan.settings("intervals"),
    shell:
        "job intervals --log {log:q} --settings {params.settings:q} --evidence {input.evidence:q}"
        " --tables {input.tables:q} --out {output.out:q} --correlations {output.correlations:q}"


rule disaggregate:
    """Gauge readings split into hours (section 3.4)."""
    input:
        domain=out["domain"],
        gauges=out["gauges"],
        cleaned=plan.near("cleaned", -1, 0, 1),
    output:
        out=out["disaggregated"],
    log:
        out.log("disaggregate/{year}/{day}"),
    priority: 2
    group:
        launch.bundle(workflow, "merge")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(500),
        runtime=2,
    params:
        settings=plan.settings("disaggregate"),
    shell:
        "job disaggregate --log {log:q} --settings {params.settings:q} --day {wildcards.day}"
        " --domain {input.domain:q} --gauges {input.gauges:q} --cleaned {input.cleaned:q}"
        " --out {output.out:q}"
