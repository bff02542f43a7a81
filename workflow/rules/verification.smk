rule day_pairs:
    """A day's radar-gauge pairs for every stage."""
    input:
        domain=out["domain"],
        pairs=plan.merged_near("pairs", -1, 0),
        hourly=plan.merged_near("hourly", -1, 0),
    output:
        out=out["day_pairs"],
    log:
        out.log("day_pairs/{year}/{day}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(600),
        runtime=launch.growing(2),
    params:
        settings=plan.settings("day_pairs"),
    shell:
        "job day_pairs --log {log:q} --settings {params.settings:q} --domain {input.domain:q}"
        " --pairs {input.pairs:q} --hourly {input.hourly:q} --out {output.out:q}"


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
        runtime=launch.growing(10),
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
        runtime=launch.growing(20),
    params:
        settings=plan.settings("scores"),
    shell:
        "job scores --log {log:q} --settings {params.settings:q} --sums {input.sums:q}"
        " --densities {input.densities:q} --overall {output.overall:q}"
        " --by-season {output.by_season:q} --by-network {output.by_network:q}"
        " --by-station {output.by_station:q} --withheld {output.withheld:q}"
        " --dry-days {output.dry_days:q} --range-coverage {output.range_coverage:q}"
        " --density {output.density:q}"
