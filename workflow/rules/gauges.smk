# From checked gauge readings to hourly gauge values.
# The gauge files are parsed while the run is planned, as their readings decide which days are due.


rule gauge_table:
    """Write a year's checked gauge readings as one table."""
    input:
        evidence=plan.evidence_for,
    output:
        table=paths.gauges,
    log:
        paths.log("gauge_table/{year}"),
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1900, cpu_s=20, grid=None),
    params:
        settings=job_settings(
            {
                "gauges.readings": plan.gauge_readings,
                "gauges.detection": plan.detection,
            },
            unrecorded={
                "gauges.index": plan.gauge_index,
            },
        ),
    shell:
        launch.script("gauge_table")


rule interval_evidence:
    """Compare daily readings with the radar, for every hour at which they may end (section 2.2)."""
    input:
        hourly=plan.around_month(paths.hourly),
    output:
        evidence=paths.interval_evidence,
    log:
        paths.log("interval_evidence/{month}"),
    group:
        launch.bundle("clean")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=9),
    params:
        settings=job_settings(
            {
                "gauges.readings": plan.gauge_readings,
                "gauges.min_hours_fraction": plan.gauge_hours_fraction,
            },
            unrecorded={
                "gauges.index": plan.gauge_index,
            },
        ),
    shell:
        launch.script("interval_evidence")


rule intervals:
    """Tabulate the measuring interval of each gauge network."""
    input:
        evidence=plan.monthly(paths.interval_evidence) if settings.gauges else [],
        tables=plan.yearly(paths.gauges) if settings.gauges else [],
    output:
        summary=paths.intervals,
        correlations=paths.interval_correlations,
    log:
        paths.log("intervals"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1900, cpu_s=8 * len(plan.years), grid=None),
    shell:
        launch.script("intervals")


rule disaggregate:
    """Split a day's gauge readings into hours, in proportion to the radar (section 3.4)."""
    input:
        domain=paths.domain,
        table=paths.gauges,
        cleaned=plan.near(paths.cleaned, -1, 0, 1),
    output:
        hours=launch.intermediate(paths.disaggregated),
    log:
        paths.log("disaggregate/{year}/{day}"),
    priority: 2
    group:
        launch.bundle("merge")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=500, cpu_s=1),
    params:
        settings=job_settings(
            {
                "gauges.readings": plan.gauge_readings,
                "gauges.min_hours_fraction": plan.gauge_hours_fraction,
            }
        ),
    shell:
        launch.script("disaggregate")
