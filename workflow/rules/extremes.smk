# Extremes of each cell: maxima by month and by year, and depths for return periods.
# The target `extremes` asks for them.

# The correction is on unless the config switches it off.
SLIDING_CORRECTION = settings.climatology.sliding_correction is not False


rule month_maxima:
    """Find the highest sums over the sliding windows that end in a month."""
    input:
        hours=plan.over(plan.hours_1h, plan.days_of_windows),
        quality=plan.over(paths.quality, plan.days_of_windows) if settings.products.quality else [],
    output:
        maxima=paths.month_maxima,
    log:
        paths.log("month_maxima/{month}"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1200, cpu_s=40 if settings.products.netcdf else 80),
    params:
        settings=job_settings(
            {
                "sums.min_hours_fraction": settings.sums.min_hours_fraction,
                "days.first": plan.first_of(plan.days_of_windows),
                "days.last": plan.last_of(plan.days_of_windows),
                "products.netcdf": settings.products.netcdf,
            }
        ),
    shell:
        launch.script("month_maxima")


rule annual_maxima:
    """Find each cell's annual maxima. Section 5 warns that leftover clutter can spoil them."""
    input:
        months=plan.months_of_year(paths.month_maxima),
    output:
        maxima=paths.extremes,
    log:
        paths.log("annual_maxima/{year}"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=800, cpu_s=15),
    shell:
        launch.script("annual_maxima")


rule depths:
    """Fit each cell's depths for return periods to the annual maxima of its region."""
    input:
        years=plan.yearly(paths.extremes),
    output:
        depths=paths.depths,
    log:
        paths.log("depths"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=700 + 70 * len(plan.years), cpu_s=15 * len(plan.years)),
    params:
        settings=job_settings({"climatology.sliding_correction": SLIDING_CORRECTION}),
    shell:
        launch.script("depths")
