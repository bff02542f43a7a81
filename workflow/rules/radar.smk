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
    params:
        **step("domain", domain=plan.domain),
    shell:
        JOB


rule download:
    """A day from the open archive, which is verified. Local, as compute nodes may be offline."""
    output:
        listing=paths.downloads,
    log:
        paths.log("download/{year}/{day}"),
    localrule: True
    params:
        **step(
            "download",
            follows_code=False,
            url=settings.radar.url,
            retries=Incidental(settings.radar.retries),
        ),
    shell:
        JOB


rule filter:
    """The Gabella filter and the cloud type mask (sections 3.1 and 3.2 of the paper)."""
    input:
        download=[] if settings.radar.path else plan.near(paths.downloads, 0),
    output:
        filtered=paths.filtered,
        files_used=paths.files_used,
    log:
        paths.log("filter/{year}/{day}"),
    params:
        **step(
            "filter",
            domain=plan.domain,
            cadence=plan.cadence,
            radar_listing=plan.radar_listing,
            radar_reading=plan.radar_reading,
            cloud_listing=plan.cloud_listing,
            cloud_reading=CloudReading.of(settings.cloud),
            gabella=Gabella.of(settings.gabella, settings.gabella.enabled),
            cloud_mask=CloudMask.of(settings.cloud),
            no_cloud_mask=plan.no_cloud_mask,
            rate_limit=RateLimit.of(settings.improved, settings.uses("outliers")),
            strict=Incidental(settings.strict),
        ),
    shell:
        JOB


rule hourly:
    """Hourly sums (section 2.1)."""
    input:
        filtered=paths.filtered,
    output:
        hourly=paths.hourly,
    log:
        paths.log("hourly/{year}/{day}"),
    params:
        **step("hourly"),
    shell:
        JOB


rule motion:
    """The motion of the rain, for the improved method."""
    input:
        filtered=paths.filtered,
    output:
        motion=paths.motion,
    log:
        paths.log("motion/{year}/{day}"),
    params:
        **step("motion"),
    shell:
        JOB


rule radar_quality:
    """OPERA's quality index, for the quality layer."""
    input:
        download=[] if settings.radar.path else plan.near(paths.downloads, 0),
    output:
        radar_quality=paths.radar_quality,
    log:
        paths.log("radar_quality/{year}/{day}"),
    params:
        **step(
            "radar_quality",
            domain=plan.domain,
            cadence=plan.cadence,
            radar_listing=plan.radar_listing,
            radar_reading=plan.radar_reading,
        ),
    shell:
        JOB
