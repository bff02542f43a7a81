rule month_grids:
    """A month's partial grids and its sum."""
    input:
        days=plan.in_month(paths.day_grids),
    output:
        grids=paths.month_grids,
        total=paths.product_month,
    log:
        paths.log("month_grids/{month}"),
    params:
        **step("month_grids", min_hours_fraction=settings.sums.min_hours_fraction),
    shell:
        JOB


rule annual_sums:
    """A year's sum of the product, beside E-OBS (appendix A2)."""
    input:
        months=plan.months_of_year(paths.month_grids),
    output:
        total=paths.product_year,
    log:
        paths.log("annual_sums/{year}"),
    params:
        **step(
            "product_year",
            min_hours_fraction=settings.sums.min_hours_fraction,
            eobs=GivenFile.of(settings.climatology.eobs),
        ),
    shell:
        JOB


rule climatology:
    """Means, frequencies, maxima and events (sections 4.1, 4.3, 4.4 and appendix A1)."""
    input:
        months=plan.monthly(paths.month_grids),
    output:
        climatology=paths.climatology,
        clutter_stages=paths.clutter_stages,
        catalogue=report(paths.events, category="Climatology"),
        coverage=paths.coverage,
        outliers=paths.outliers,
    log:
        paths.log("climatology"),
    params:
        **step(
            "climatology",
            min_hours_fraction=settings.sums.min_hours_fraction,
            event_count=settings.climatology.events,
        ),
    shell:
        JOB


rule distances:
    """Distances to the nearest gauge and radar (figure 2)."""
    input:
        domain=paths.domain,
        gauges=plan.yearly(paths.gauges) if settings.gauges else [],
    output:
        distances=paths.distances,
    log:
        paths.log("distances"),
    params:
        **step("distances", radar_sites=GivenFile.of(settings.climatology.radar_sites)),
    shell:
        JOB
