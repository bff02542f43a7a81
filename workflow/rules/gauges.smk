from euradclim.science.gauges.detection import DetectedEnds


rule gauge_table:
    """A year's checked readings. The input is parsed once, while the run is planned."""
    input:
        evidence=plan.evidence_for,
    output:
        table=paths.gauges,
    log:
        paths.log("gauge_table/{year}"),
    params:
        **step(
            "gauge_table",
            parsed=plan.parsed_gauges,
            ends=lambda wildcards: DetectedEnds() if plan.evidence_for(wildcards) else None,
        ),
    shell:
        JOB


rule interval_evidence:
    """Gauges against radar for every candidate end of their day (section 2.2)."""
    input:
        hourly=plan.around_month(paths.hourly),
    output:
        evidence=paths.interval_evidence,
    log:
        paths.log("interval_evidence/{month}"),
    params:
        **step(
            "interval_evidence",
            parsed=plan.parsed_gauges,
            min_hours_fraction=plan.gauge_hours_fraction,
        ),
    shell:
        JOB


rule intervals:
    """The measuring interval of each network."""
    input:
        evidence=plan.monthly(paths.interval_evidence) if settings.gauges else [],
        tables=plan.yearly(paths.gauges) if settings.gauges else [],
    output:
        summary=paths.intervals,
        correlations=paths.interval_correlations,
    log:
        paths.log("intervals"),
    params:
        **step("intervals"),
    shell:
        JOB


rule disaggregate:
    """Gauge readings split into hours (section 3.4)."""
    input:
        domain=paths.domain,
        table=paths.gauges,
        cleaned=plan.near(paths.cleaned, -1, 0, 1),
    output:
        hours=paths.disaggregated,
    log:
        paths.log("disaggregate/{year}/{day}"),
    params:
        **step("disaggregate", min_hours_fraction=plan.gauge_hours_fraction),
    shell:
        JOB
