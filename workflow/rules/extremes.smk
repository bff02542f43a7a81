rule month_maxima:
    """The highest sums over the sliding windows that end in a month."""
    input:
        hours=plan.over(plan.hours_1h, plan.days_of_windows),
        quality=plan.over(paths.quality, plan.days_of_windows) if settings.products.quality else [],
    output:
        maxima=paths.month_maxima,
    log:
        paths.log("month_maxima/{month}"),
    params:
        **step(
            "month_maxima",
            min_hours_fraction=settings.sums.min_hours_fraction,
            **plan.span(plan.days_of_windows),
        ),
    shell:
        JOB


rule annual_maxima:
    """Each cell's annual maxima, of which section 5 warns."""
    input:
        months=plan.months_of_year(paths.month_maxima),
    output:
        maxima=paths.extremes,
    log:
        paths.log("annual_maxima/{year}"),
    params:
        **step("annual_maxima"),
    shell:
        JOB
