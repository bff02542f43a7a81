rule month_grids:
    """A month's partial grids and its sum."""
    input:
        days=plan.in_month("day_grids"),
    output:
        out=out["month_grids"],
        monthly=out["monthly_sums"],
    log:
        out.log("month_grids/{month}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(600),
        runtime=10,
    params:
        settings=plan.settings("month_grids"),
    shell:
        "job month_grids --log {log:q} --settings {params.settings:q} --days {input.days:q}"
        " --out {output.out:q} --monthly {output.monthly:q}"


rule annual_sums:
    """A year's sum, beside E-OBS (appendix A2)."""
    input:
        months=lambda wildcards: plan.monthly("month_grids", int(wildcards.year)),
    output:
        out=out["annual_sums"],
    log:
        out.log("annual_sums/{year}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(800),
        runtime=15,
    params:
        settings=plan.settings("annual_sums"),
    shell:
        "job annual_sums --log {log:q} --settings {params.settings:q} --months {input.months:q}"
        " --out {output.out:q}"


rule climatology:
    """Means, frequencies, maxima and events (sections 4.1, 4.3, 4.4 and appendix A1)."""
    input:
        months=plan.monthly("month_grids"),
    output:
        out=out["climatology"],
        stages=out["stages"],
        catalogue=report(out["events"], category="Climatology"),
        coverage=out["coverage"],
        outliers=out["outliers"],
    log:
        out.log("climatology"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1000),
        runtime=30,
    params:
        settings=plan.settings("climatology"),
    shell:
        "job climatology --log {log:q} --settings {params.settings:q} --months {input.months:q}"
        " --out {output.out:q} --stages {output.stages:q} --catalogue {output.catalogue:q}"
        " --coverage {output.coverage:q} --outliers {output.outliers:q}"


rule distances:
    """Distances to the nearest gauge and radar (figure 2)."""
    input:
        domain=out["domain"],
        gauges=plan.with_gauges(plan.yearly("gauges")),
    output:
        out=out["distances"],
    log:
        out.log("distances"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1000),
        runtime=10,
    params:
        settings=plan.settings("distances"),
    shell:
        "job distances --log {log:q} --settings {params.settings:q} --domain {input.domain:q}"
        " --gauges {input.gauges:q} --out {output.out:q}"
