# The series store: a copy of the 1-h product in Zarr, from which long series are quick to read.
# The target `series` asks for it.


rule series_block:
    """Copy 30 days of the 1-h product into a block that is chunked along time."""
    input:
        hours=plan.over(plan.hours_1h, plan.days_of_block),
    output:
        block=paths.series_block,
    log:
        paths.log("series_block/{number}"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1000, cpu_s=40 if settings.products.netcdf else 80),
    params:
        settings=job_settings(
            {
                "days.first": plan.first_of(plan.days_of_block),
                "days.last": plan.last_of(plan.days_of_block),
                "products.netcdf": settings.products.netcdf,
            }
        ),
    shell:
        launch.script("series_block")


rule series_store:
    """Add the metadata and coordinates that make the blocks one Zarr store."""
    input:
        domain=paths.domain,
        blocks=plan.series_blocks,
    output:
        root=paths.series_root,
    log:
        paths.log("series_store"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=600, cpu_s=2),
    params:
        settings=job_settings(
            {
                "days.first": str(plan.days[0]),
                "days.count": len(plan.days),
            }
        ),
    shell:
        launch.script("series_store")
