rule product_1h:
    """1-h precipitation. The ODIM output lists the day's 24 files."""
    input:
        launch.remade_if_incomplete(workflow, plan, 1),
        merged=out["merged"],
    output:
        netcdf=out["netcdf_1h"] if plan.config.products.netcdf else [],
        odim=out["odim_1h"] if plan.config.products.odim else [],
    log:
        out.log("product_1h/{year}/{day}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(400),
        runtime=2,
    params:
        settings=plan.settings("product_1h"),
        results=launch.untracked(out.root),
    shell:
        "job product_1h --log {log:q} --settings {params.settings:q} --results {params.results:q}"
        " --merged {input.merged:q} --netcdf {output.netcdf:q} --odim {output.odim:q}"


rule product_24h:
    """24-h precipitation up to every clock hour."""
    input:
        launch.remade_if_incomplete(workflow, plan, 24),
        before=plan.merged_near("merged", -1),
        merged=out["merged"],
    output:
        out=out[plan.stack_24h],
        odim=out["odim_24h"] if plan.config.products.odim else [],
    log:
        out.log("product_24h/{year}/{day}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(700),
        runtime=2,
    params:
        settings=plan.settings("product_24h"),
        results=launch.untracked(out.root),
    shell:
        "job product_24h --log {log:q} --settings {params.settings:q}"
        " --day {wildcards.day} --results {params.results:q} --before {input.before:q}"
        " --merged {input.merged:q} --out {output.out:q} --odim {output.odim:q}"


rule odim_file:
    """One ODIM file, asked for by its name."""
    input:
        stack=plan.odim_source,
    output:
        out.odim_pattern(),
    log:
        out.log("odim_file/{hours}h_{year}_{mm}_{kind}_{stamp}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(300),
        runtime=2,
    params:
        settings=plan.settings("odim_file"),
        results=launch.untracked(out.root),
    shell:
        "job odim_file --log {log:q} --settings {params.settings:q}"
        " --stamp {wildcards.stamp} --results {params.results:q} --stack {input.stack:q}"


rule product_15min:
    """15-minute precipitation that sums to the hours."""
    input:
        filtered=out["filtered"],
        motion=plan.near("motion", 0) if plan.config.uses("motion") else [],
        merged=out["merged"],
    output:
        out=out["netcdf_15min"],
    log:
        out.log("product_15min/{year}/{day}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1000),
        runtime=5,
    params:
        settings=plan.settings("product_15min"),
    shell:
        "job product_15min --log {log:q} --settings {params.settings:q}"
        " --filtered {input.filtered:q} --motion {input.motion:q} --merged {input.merged:q}"
        " --out {output.out:q}"


rule quality:
    """The hourly quality layer."""
    input:
        hourly=out["hourly"],
        cleaned=out["cleaned"],
        factors=out["factors"],
        pairs=out["pairs"],
        radar_quality=out["radar_quality"],
    output:
        out=out["quality"],
    log:
        out.log("quality/{year}/{day}"),
    group:
        launch.bundle(workflow, "products")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1000),
        runtime=3,
    params:
        settings=plan.settings("quality"),
    shell:
        "job quality --log {log:q} --settings {params.settings:q} --hourly {input.hourly:q}"
        " --cleaned {input.cleaned:q} --factors {input.factors:q} --pairs {input.pairs:q}"
        " --radar-quality {input.radar_quality:q} --out {output.out:q}"


rule coordinates:
    """Latitude and longitude of the product grid."""
    input:
        domain=out["domain"],
    output:
        out=out["coordinates"],
    log:
        out.log("coordinates"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(600),
        runtime=5,
    params:
        settings=plan.settings("coordinates"),
    shell:
        "job coordinates --log {log:q} --settings {params.settings:q} --domain {input.domain:q}"
        " --out {output.out:q}"


rule manifest:
    """Settings, versions, input checksums and input problems."""
    input:
        inputs=plan.all_days("inputs"),
        masks=plan.yearly("static_mask"),
        pairs=plan.with_gauges(plan.daily("pairs")),
    output:
        out=out["manifest"],
        checksums=out["checksums"],
        problems=report(out["problems"], category="Inputs"),
    log:
        out.log("manifest"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(500),
        runtime=20,
    params:
        settings=plan.settings("manifest"),
    shell:
        "job manifest --log {log:q} --settings {params.settings:q} --inputs {input.inputs:q}"
        " --masks {input.masks:q} --pairs {input.pairs:q}"
        " --out {output.out:q} --checksums {output.checksums:q}"
        " --problems {output.problems:q}"
