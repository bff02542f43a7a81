from euradclim.science.merge.day import Withholding
from euradclim.science.merge.methods import merge_method
from euradclim.science.merge.outliers import OutlierDefence


rule merge:
    """The merge, its factors and leave-one-out values (section 3.4)."""
    input:
        domain=paths.domain,
        cleaned=paths.cleaned,
        gauges=paths.disaggregated if settings.gauges else [],
    output:
        merged=launch.intermediate(paths.merged),
        factors=launch.intermediate(paths.factors),
        pairs=launch.intermediate(paths.pairs),
        gauge_totals=paths.gauge_totals,
    log:
        paths.log("merge/{year}/{day}"),
    priority: 1
    group:
        launch.bundle("merge")
    conda:
        ENVIRONMENT
    resources:
        **request(mem_mb=1200, cpu_s=25 if settings.uses("merge") else 6),
    params:
        method=merge_method(settings),
        withholding=Withholding.of(settings.gauges and settings.gauges.withhold),
        defence=OutlierDefence() if settings.uses("outliers") else None,
    shell:
        launch.script("merge")
