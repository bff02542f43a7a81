from euradclim.science.clutter.local_mask import LocalMask
from euradclim.science.clutter.static_mask import Donors, HistogramMask


rule annual:
    """A year's sum of the filtered hours, for its mask."""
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
        min_hours_fraction=settings.sums.min_hours_fraction,
        short_record=plan.record_is_short,
    shell:
        launch.script("filtered_year")


rule static_mask:
    """The static clutter mask (section 3.3)."""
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
        choice=plan.mask_choice,
        file=plan.given(settings.static_mask.file),
        method=LocalMask.of(settings.improved, settings.uses("local_mask"))
        or HistogramMask.take(settings.static_mask),
        donors=Donors.take(settings.static_mask),
    shell:
        launch.script("static_mask")


rule clean:
    """Hours with static clutter lowered."""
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
        correction=plan.motion,
        no_motion=plan.no_motion,
    shell:
        launch.script("clean")
