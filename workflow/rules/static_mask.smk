# Static clutter: find it in a year's sum, and lower it in each of that year's hours.

from euradclim.science.clutter.local_mask import LocalMask
from euradclim.science.clutter.static_mask import Donors, HistogramMask

# The improved method's local mask takes the place of the paper's histogram.
IS_LOCAL = settings.uses("local_mask")


rule annual:
    """Sum a year of filtered hours, in which static clutter stands out."""
    input:
        hourly=plan.in_year(paths.hourly),
    output:
        total=paths.filtered_year,
    log:
        paths.log("annual/{year}"),
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=500, cpu_s=13),
    params:
        settings=job_settings(
            {
                "sums.min_hours_fraction": settings.sums.min_hours_fraction,
                "static_mask.short_record": plan.record_is_short,
            }
        ),
    shell:
        launch.script("filtered_year")


rule static_mask:
    """Make a year's static clutter mask (section 3.3)."""
    input:
        domain=paths.domain,
        filtered_year=plan.mask_source,
    output:
        mask=paths.static_mask,
    log:
        paths.log("static_mask/{year}"),
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1200, cpu_s=5),
    params:
        settings=job_settings(
            {
                "static_mask.enabled": settings.static_mask.enabled,
                "static_mask.choice": plan.mask_choice_recorded,
                "static_mask.file": plan.given("static_mask"),
                "static_mask.histogram": HistogramMask.of(settings.static_mask, not IS_LOCAL),
                "static_mask.local": LocalMask.of(settings.improved, IS_LOCAL),
                "static_mask.donors": Donors.take(settings.static_mask),
            },
            unrecorded={
                "static_mask.choice.described": plan.mask_choice,
                "static_mask.file.entry": plan.given_entry("static_mask"),
            },
        ),
    shell:
        launch.script("static_mask")


rule clean:
    """Apply the static mask to a day's hours, and the motion correction if that is on."""
    input:
        hourly=paths.hourly,
        mask=plan.of_nearest_year(paths.static_mask),
        motion=paths.motion if plan.motion else [],
    output:
        cleaned=launch.intermediate(paths.cleaned),
    log:
        paths.log("clean/{year}/{day}"),
    priority: 2
    group:
        launch.bundle("clean")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=600, cpu_s=10 if plan.motion else 2),
    params:
        settings=job_settings(
            {
                "motion": plan.motion,
                "motion.left_out": True if plan.no_motion else None,
            },
            unrecorded={
                "motion.left_out.reason": plan.no_motion,
            },
        ),
    shell:
        launch.script("clean")
