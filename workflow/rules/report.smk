# The report, which shows the verification and the climatology.

# The tables and grids that evaluate a run. The report reads them, and the target `all` lists them.
EVALUATION = [
    *rules.manifest.output,
    *rules.scores.output,
    *rules.intervals.output,
    *rules.climatology.output,
    *rules.distances.output,
    *plan.monthly(paths.product_month),
    *plan.yearly(paths.product_year),
]


rule report_page:
    """Draw all figures, and write them into one offline web page."""
    input:
        domain=paths.domain,
        evaluation=EVALUATION,
        months=plan.monthly(paths.month_grids),
        depths=plan.depths,
    output:
        page=report(paths.report, category="Report"),
        figures=report(directory(paths.figures), patterns=["{name}.png"], category="Figures"),
    log:
        paths.log("report_page"),
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1500, cpu_s=30),
    shell:
        launch.script("report")
