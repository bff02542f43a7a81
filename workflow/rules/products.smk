# The published products, made from the merged hours, and the manifest that describes the run.

from euradclim.science.merge.methods import merge_method


rule product_1h:
    """Publish a day's 1-h precipitation. The ODIM output is a list of the day's 24 files."""
    input:
        merged=paths.merged,
    output:
        netcdf=paths.netcdf_1h if settings.products.netcdf else [],
        odim=paths.odim_1h if settings.products.odim else [],
    log:
        paths.log("product_1h/{year}/{day}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=400, cpu_s=1),
    shell:
        launch.script("product_1h")


rule product_24h:
    """Publish the 24-h precipitation up to each clock hour of a day."""
    input:
        before=plan.merged_near(paths.merged, -1),
        merged=paths.merged,
    output:
        netcdf=plan.sums_24h if settings.products.netcdf else launch.intermediate(plan.sums_24h),
        odim=paths.odim_24h if settings.products.odim else [],
    log:
        paths.log("product_24h/{year}/{day}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=700, cpu_s=3),
    params:
        settings=job_settings({"sums.min_hours_24h": settings.sums.min_hours_24h}),
    shell:
        launch.script("product_24h")


rule odim_file:
    """Write a single ODIM file, when that file is named as a target."""
    input:
        stack=plan.odim_source,
    output:
        file=paths.odim_file,
    log:
        paths.log("odim_file/{hours}h_{year}_{mm}_{kind}_{stamp}"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=300, cpu_s=1),
    shell:
        launch.script("odim_file")


rule product_15min:
    """Publish a day's 15-minute precipitation, which adds up to the 1-h product."""
    input:
        filtered=paths.filtered,
        motion=paths.motion if plan.motion else [],
        merged=paths.merged,
    output:
        netcdf=paths.netcdf_15min,
    log:
        paths.log("product_15min/{year}/{day}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=15),
    params:
        settings=job_settings({"motion": plan.motion}),
    shell:
        launch.script("product_15min")


rule quality:
    """Write a day's quality layer: flags, the distance to a gauge, and the radar's quality index."""
    input:
        hourly=paths.hourly,
        cleaned=paths.cleaned,
        factors=paths.factors,
        pairs=paths.pairs,
        radar_quality=paths.radar_quality,
    output:
        layer=paths.quality,
    log:
        paths.log("quality/{year}/{day}"),
    group:
        launch.bundle("products")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=2),
    params:
        settings=job_settings(
            {
                "merge.reach_km": merge_method(settings).reach_km,
                "radar.step": plan.cadence,
            }
        ),
    shell:
        launch.script("quality")


rule coordinates:
    """Write the latitude and longitude of the product grid."""
    input:
        domain=paths.domain,
    output:
        centres=paths.coordinates,
    log:
        paths.log("coordinates"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=600, cpu_s=1),
    shell:
        launch.script("coordinates")


rule manifest:
    """Record the run's settings, software versions, input checksums and input problems."""
    input:
        files_used=plan.all_days(paths.files_used),
        masks=plan.yearly(paths.static_mask),
        merge_logs=plan.daily(paths.merge_log),
    output:
        manifest=paths.manifest,
        checksums=paths.checksums,
        problems=report(paths.problems, category="Inputs"),
    log:
        paths.log("manifest"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=500, cpu_s=5 * len(plan.years)),
    params:
        settings=job_settings(
            {
                "run.config": plan.manifest_setting("run.config"),
                "run.input_files": plan.manifest_setting("run.input_files"),
                "radar.step": plan.cadence,
            },
            unrecorded={
                "findings": plan.findings,
            },
        ),
    shell:
        launch.script("manifest")
