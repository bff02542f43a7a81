# Scores against the gauges. Each day gives pairs, each month sums of those, and the period scores.


rule day_summary:
    """Reduce a day for both the scores and the climatology. As one job, it is less to plan."""
    input:
        domain=paths.domain,
        pairs=plan.merged_near(paths.pairs, -1, 0),
        hourly=plan.merged_near(paths.hourly, -1, 0),
        cleaned=paths.cleaned,
        merged=paths.merged,
        sums_24h=plan.sums_24h,
    output:
        day_pairs=launch.intermediate(paths.day_pairs),
        day_grids=launch.intermediate(paths.day_grids),
    log:
        paths.log("day_summary/{year}/{day}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=700, cpu_s=3),
    params:
        settings=job_settings(
            {
                "gauges.min_hours_fraction": plan.gauge_hours_fraction,
                "climatology.event_min_area_km2": settings.climatology.event_min_area_km2,
            }
        ),
    shell:
        launch.script("day_summary")


rule month_scores:
    """Reduce a month's radar-gauge pairs to sums that can be combined over months."""
    input:
        pairs=plan.in_month(paths.day_pairs),
    output:
        sums=paths.month_scores,
        density=paths.month_density,
    log:
        paths.log("month_scores/{month}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=19, grid=None),
    params:
        settings=job_settings(
            {
                "verification.daily_thresholds_mm": settings.verification.daily_thresholds_mm,
                "verification.hourly_thresholds_mm": settings.verification.hourly_thresholds_mm,
            }
        ),
    shell:
        launch.script("month_scores")


rule scores:
    """Compute the paper's Table 1 and its breakdowns (sections 3.5, 4.1 and 4.2)."""
    input:
        sums=plan.monthly(paths.month_scores),
        densities=plan.monthly(paths.month_density),
        gauges=plan.yearly(paths.gauges) if settings.gauges else [],
    output:
        overall=report(paths.scores, category="Verification"),
        by_season=report(paths.scores_season, category="Verification"),
        by_network=report(paths.scores_network, category="Verification"),
        by_station=paths.scores_station,
        independent=report(paths.scores_independent, category="Verification"),
        withheld=paths.scores_withheld,
        dry_days=paths.dry_days,
        range_coverage=paths.range_coverage,
        density=paths.density,
    log:
        paths.log("scores"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1200, cpu_s=5 * len(plan.years), grid=None),
    shell:
        launch.script("scores")
