from euradclim.inputs.cloud.day import CloudReading
from euradclim.science.clutter.cloud_mask import CloudMask
from euradclim.science.clutter.gabella import Gabella
from euradclim.science.clutter.rate_limit import RateLimit


rule domain:
    """The run's grids."""
    output:
        record=paths.domain,
    log:
        paths.log("domain"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=300, cpu_s=1, grid=None),
    params:
        grids=repr(plan.domain),
        content=plan.domain_as_json,
    shell:
        launch.script("domain")


rule download:
    """A day from the open archive, which is verified. Local, as compute nodes may be offline."""
    output:
        listing=paths.downloads,
    log:
        paths.log("download/{year}/{day}"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=300, cpu_s=500, grid=None),
    params:
        url=settings.radar.url,
        retries=settings.radar.retries,
    shell:
        launch.script("download")


rule filter:
    """The Gabella filter and cloud type mask (sections 3.1 and 3.2), and the quality index."""
    input:
        domain=paths.domain,
        download=[] if settings.radar.path else plan.near(paths.downloads, 0),
    output:
        filtered=launch.intermediate(paths.filtered),
        files_used=paths.files_used,
        radar_quality=launch.intermediate(paths.radar_quality) if settings.products.quality else [],
    log:
        paths.log("filter/{year}/{day}"),
    priority: 3
    group:
        launch.bundle("radar")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=3 * plan.cadence.per_hour, grid="source"),
    params:
        cadence=plan.cadence,
        radar_listing=plan.listing("radar"),
        radar_reading=plan.radar_reading,
        cloud_listing=plan.listing("cloud"),
        cloud_reading=CloudReading.of(settings.cloud),
        gabella=Gabella.of(settings.gabella, settings.gabella.enabled),
        cloud_mask=CloudMask.of(settings.cloud),
        no_cloud_mask=plan.no_cloud_mask,
        rate_limit=RateLimit.of(settings.improved, settings.uses("outliers")),
        strict=settings.strict,
        keep_download=settings.keep == "all",
    shell:
        launch.script("filter")


rule hourly:
    """Hourly sums (section 2.1)."""
    input:
        filtered=paths.filtered,
    output:
        hourly=launch.intermediate(paths.hourly),
    log:
        paths.log("hourly/{year}/{day}"),
    priority: 2
    group:
        launch.bundle("radar")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=600, cpu_s=3),
    shell:
        launch.script("hourly")


rule motion:
    """The motion of the rain, for the improved method."""
    input:
        filtered=paths.filtered,
    output:
        motion=launch.intermediate(paths.motion),
    log:
        paths.log("motion/{year}/{day}"),
    group:
        launch.bundle("radar")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=800, cpu_s=15),
    shell:
        launch.script("motion")
