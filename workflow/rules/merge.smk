# The merge of each day's cleaned radar with the gauges. See src/euradclim/science/merge/.

from euradclim.science.merge.by_interval import ByInterval
from euradclim.science.merge.day import Withholding
from euradclim.science.merge.method import IntervalMethod
from euradclim.science.merge.methods import merge_method
from euradclim.science.merge.outliers import OutlierDefence

METHOD = merge_method(settings)
WITHHOLDING = Withholding.take(settings.gauges.withhold) if settings.gauges else None
# A method that can merge totals gets each reading over its own interval, not split into hours.
# Its job then also reads the readings themselves, and the radar of the days before and after.
BY_INTERVAL = settings.gauges is not None and isinstance(METHOD, IntervalMethod)
# Without merge.max_factor, Barnes bounds the hours that have readings shorter than a day.
HAS_DEFAULT_BOUND = METHOD.name == "barnes" and settings.merge.max_factor is None


rule merge:
    """Merge a day with the gauges, and store its factors and leave-one-out values (section 3.4)."""
    input:
        domain=paths.domain,
        cleaned=paths.cleaned,
        gauges=paths.disaggregated if settings.gauges else [],
        table=paths.gauges if BY_INTERVAL else [],
        around=plan.near(paths.cleaned, -1, 1) if BY_INTERVAL else [],
        rates=plan.rates_for_late_readings if BY_INTERVAL else [],
    output:
        merged=launch.intermediate(paths.merged),
        factors=launch.intermediate(paths.factors),
        pairs=launch.intermediate(paths.pairs),
        merge_log=paths.merge_log,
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
        settings=job_settings(
            {
                "merge": {METHOD.name: METHOD},
                "gauges.withhold": WITHHOLDING,
                "gauges.hours_around": plan.gauge_hours_around if BY_INTERVAL else None,
                "outlier_defence": OutlierDefence() if settings.uses("outliers") else None,
                "by_interval": ByInterval(plan.gauge_hours_fraction) if BY_INTERVAL else None,
            },
            unrecorded={
                "merge.default_bound": plan.has_short_readings if HAS_DEFAULT_BOUND else None,
            },
        ),
    shell:
        launch.script("merge")
