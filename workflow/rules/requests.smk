# Each rule's job: the MB to ask for and its CPU seconds, from docs/performance.md, and its bundle on
# a cluster. Priorities put the chain up to the merge first, so that short jobs fill the gaps at the end.
from euradclim.running.engine import Request


# Submitting these would cost more than running them.
localrules:
    coordinates,
    manifest,
    distances,
    annual_sums,
    series_store,


engine.equip(
    str(engine.root / "envs" / "euradclim.yaml"),
    dict(
        domain=Request(300, 1),
        download=Request(300, 500),
        filter=Request(1000, 2.5 * plan.cadence.per_hour, "radar", priority=3),
        hourly=Request(600, 3, "radar", priority=2),
        motion=Request(800, 15, "radar"),
        radar_quality=Request(600, 3, "radar"),
        annual=Request(500, 13, priority=2),
        static_mask=Request(1200, 5, priority=3),
        clean=Request(600, 10 if plan.motion else 2, "clean", priority=2),
        gauge_table=Request(1900, 20, priority=2),
        interval_evidence=Request(1000, 9, "clean"),
        intervals=Request(1900, 8 * len(plan.years)),
        disaggregate=Request(500, 1, "merge", priority=2),
        merge=Request(1200, 25 if settings.uses("merge") else 6, "merge", priority=1),
        product_1h=Request(400, 1, "products"),
        product_24h=Request(700, 3, "products"),
        odim_file=Request(300, 1),
        product_15min=Request(1000, 15, "products"),
        quality=Request(1000, 2, "products"),
        coordinates=Request(600, 1),
        manifest=Request(500, 5 * len(plan.years)),
        day_summary=Request(700, 3, "products"),
        month_scores=Request(1000, 19, "products"),
        scores=Request(1200, 5 * len(plan.years)),
        month_grids=Request(600, 8, "products"),
        annual_sums=Request(500, 1),
        climatology=Request(1000, 10 * len(plan.years)),
        distances=Request(1000, 5),
        series_block=Request(1000, 40 if settings.products.netcdf else 80),
        series_store=Request(600, 2),
        month_maxima=Request(1200, 40 if settings.products.netcdf else 80),
        annual_maxima=Request(800, 15),
        report_page=Request(1500, 30),
    ),
)
