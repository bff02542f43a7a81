rule day_summary:
    """A day's pairs for the scores and partial grids for the climatology: one job, to plan less."""
    input:
        domain=out["domain"],
        pairs=plan.merged_near("pairs", -1, 0),
        hourly=plan.merged_near("hourly", -1, 0),
        cleaned=out["cleaned"],
        merged=out["merged"],
        sums_24h=out[plan.stack_24h],
    output:
        pairs=out["day_pairs"],
        grids=out["day_grids"],
    log:
        pairs=out.log("day_pairs/{year}/{day}"),
        grids=out.log("day_grids/{year}/{day}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(700),
        runtime=4,
    params:
        pairs=plan.settings("day_pairs"),
        grids=plan.settings("day_grids"),
    shell:
        "(job day_pairs --log {log.pairs:q} --settings {params.pairs:q} --domain {input.domain:q}"
        " --pairs {input.pairs:q} --hourly {input.hourly:q} --out {output.pairs:q});"
        " job day_grids --log {log.grids:q} --settings {params.grids:q} --hourly {input.hourly:q}"
        " --cleaned {input.cleaned:q} --merged {input.merged:q} --sums-24h {input.sums_24h:q}"
        " --pairs {input.pairs:q} --out {output.grids:q}"


rule month_scores:
    """A month's mergeable sums."""
    input:
        pairs=plan.in_month("day_pairs"),
    output:
        sums=out["month_scores"],
        density=out["month_density"],
    log:
        out.log("month_scores/{month}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(800),
        runtime=10,
    params:
        settings=plan.settings("month_scores"),
    shell:
        "job month_scores --log {log:q} --settings {params.settings:q} --month {wildcards.month}"
        " --pairs {input.pairs:q} --sums {output.sums:q} --density {output.density:q}"


rule scores:
    """The paper's Table 1 and its breakdowns (sections 3.5, 4.1 and 4.2)."""
    input:
        sums=plan.monthly("month_scores"),
        densities=plan.monthly("month_density"),
    output:
        overall=report(out["scores"], category="Verification"),
        by_season=report(out["scores_season"], category="Verification"),
        by_network=report(out["scores_network"], category="Verification"),
        by_station=out["scores_station"],
        withheld=out["scores_withheld"],
        dry_days=out["dry_days"],
        range_coverage=out["range_coverage"],
        density=out["density"],
    log:
        out.log("scores"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1200),
        runtime=20,
    params:
        settings=plan.settings("scores"),
    shell:
        "job scores --log {log:q} --settings {params.settings:q} --sums {input.sums:q}"
        " --densities {input.densities:q} --overall {output.overall:q}"
        " --by-season {output.by_season:q} --by-network {output.by_network:q}"
        " --by-station {output.by_station:q} --withheld {output.withheld:q}"
        " --dry-days {output.dry_days:q} --range-coverage {output.range_coverage:q}"
        " --density {output.density:q}"
