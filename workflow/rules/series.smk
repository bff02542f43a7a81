rule series_block:
    """30 days of the 1-h product, chunked for reading along time."""
    input:
        hours=plan.over(plan.hours_1h, plan.days_of_block),
    output:
        block=paths.series_block,
    log:
        paths.log("series_block/{number}"),
    params:
        **step("series_block", **plan.span(plan.days_of_block)),
    shell:
        JOB


rule series_store:
    """What makes the blocks one Zarr store."""
    input:
        domain=paths.domain,
        blocks=plan.series_blocks,
    output:
        root=paths.series_root,
    log:
        paths.log("series_store"),
    params:
        **step("series_store", first_day=str(plan.days[0]), days=len(plan.days)),
    shell:
        JOB
