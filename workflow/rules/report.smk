rule report_page:
    """One offline page with all figures."""
    input:
        plan.evaluation(),
        out["manifest"],
    output:
        page=report(out["report"], category="Report"),
        figures=report(directory(out["figures"]), patterns=["{name}.png"], category="Figures"),
    log:
        out.log("report_page"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=launch.growing(1500),
        runtime=20,
    params:
        settings=plan.settings("report"),
        results=launch.untracked(out.root),
    shell:
        "job report --log {log:q} --settings {params.settings:q} --results {params.results:q}"
        " --page {output.page:q} --figures {output.figures:q}"
