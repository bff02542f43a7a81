# The climatology. It is built from partial grids: sums, counts and maxima of days and then of
# months, which can be combined without reading the hours again.


rule month_grids:
    """Combine the partial grids of a month's days, and publish the month's sum."""
    input:
        days=plan.in_month(paths.day_grids),
        examples=plan.examples_in_month,
    output:
        grids=paths.month_grids,
        total=paths.product_month,
    log:
        paths.log("month_grids/{month}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=600, cpu_s=8),
    params:
        settings=job_settings({"sums.min_hours_fraction": settings.sums.min_hours_fraction}),
    shell:
        launch.script("month_grids")


rule annual_sums:
    """Publish a year's sum of the product, beside that of E-OBS (appendix A2)."""
    input:
        months=plan.months_of_year(paths.month_grids),
    output:
        total=paths.product_year,
    log:
        paths.log("annual_sums/{year}"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=500, cpu_s=1),
    params:
        settings=job_settings(
            {
                "sums.min_hours_fraction": settings.sums.min_hours_fraction,
                "climatology.eobs": plan.given("eobs"),
            },
            unrecorded={
                "climatology.eobs.entry": plan.given_entry("eobs"),
            },
        ),
    shell:
        launch.script("product_year")


rule climatology:
    """Compute means, frequencies, maxima and events (sections 4.1, 4.3, 4.4 and appendix A1)."""
    input:
        months=plan.monthly(paths.month_grids),
        depths=plan.depths,
    output:
        climatology=paths.climatology,
        clutter_stages=paths.clutter_stages,
        catalogue=report(paths.events, category="Climatology"),
        coverage=paths.coverage,
        outliers=paths.outliers,
    log:
        paths.log("climatology"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=10 * len(plan.years)),
    params:
        settings=job_settings(
            {
                "sums.min_hours_fraction": settings.sums.min_hours_fraction,
                "climatology.events": settings.climatology.events,
            }
        ),
    shell:
        launch.script("climatology")


rule distances:
    """Map the distances to the nearest gauge and the nearest radar (figure 2)."""
    input:
        domain=paths.domain,
        gauges=plan.yearly(paths.gauges) if settings.gauges else [],
    output:
        distances=paths.distances,
    log:
        paths.log("distances"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=5),
    params:
        settings=job_settings(
            {
                "climatology.radar_sites": plan.given("radar_sites"),
            },
            unrecorded={
                "climatology.radar_sites.entry": plan.given_entry("radar_sites"),
            },
        ),
    shell:
        launch.script("distances")
