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
        merged=paths.merged,
        factors=paths.factors,
        pairs=paths.pairs,
        gauge_totals=paths.gauge_totals,
    log:
        paths.log("merge/{year}/{day}"),
    params:
        **step(
            "merge",
            method=merge_method(settings),
            withholding=Withholding.of(settings.gauges and settings.gauges.withhold),
            defence=OutlierDefence() if settings.uses("outliers") else None,
        ),
    shell:
        JOB
