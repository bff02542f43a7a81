# From raw radar composites to filtered hourly sums, a day at a time.
# The raw files are no Snakemake inputs. A job gets a digest of its list of files as a setting.

from euradclim.inputs.cloud.day import CloudReading
from euradclim.science.clutter.cloud_mask import CloudMask
from euradclim.science.clutter.gabella import GabellaFilter
from euradclim.science.clutter.rate_limit import RateLimit


rule domain:
    """Write the run's grids: the composites' own, the work grid and the product grid."""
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
        settings=job_settings(
            {
                "grids": plan.grids,
            },
            unrecorded={
                "domain": plan.domain.to_dict() if plan.domain else None,
            },
        ),
    shell:
        launch.script("domain")


rule download:
    """Download and verify a day of composites. It runs locally, as compute nodes may be offline."""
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
        settings=job_settings(
            {
                "radar.url": settings.radar.url,
            },
            unrecorded={
                "radar.retries": settings.radar.retries,
            },
        ),
    shell:
        launch.script("download")


rule filter:
    """Remove clutter with the Gabella filter and the cloud type mask (sections 3.1 and 3.2)."""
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
        settings=job_settings(
            {
                "radar": plan.radar_reading,
                "radar.step": plan.cadence,
                "radar.files": plan.file_key("radar"),
                "cloud": CloudReading.of(settings.cloud),
                "cloud.files": plan.file_key("cloud"),
                "gabella": GabellaFilter.of(settings.gabella, settings.gabella.enabled),
                "cloud_mask": CloudMask.of(settings.cloud),
                "cloud_mask.left_out": True if plan.no_cloud_mask else None,
                "rate_limit": RateLimit.of(settings.improved, settings.uses("outliers")),
            },
            unrecorded={
                "radar.listing": plan.listing("radar"),
                "cloud.listing": plan.listing("cloud"),
                "cloud_mask.left_out.reason": plan.no_cloud_mask,
                "strict": settings.strict,
                "keep_download": settings.keep == "all",
            },
        ),
    shell:
        launch.script("filter")


rule hourly:
    """Sum the filtered rain rates to clock hours (section 2.1)."""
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
    """Estimate the motion of the rain in each hour, for the improved method."""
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
