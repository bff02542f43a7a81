# Each rule's job: the MB to ask for and its CPU seconds, from docs/performance.md, and its bundle on
# a cluster. Priorities put the chain up to the merge first, so that short jobs fill the gaps at the end.
from euradclim.planning.engine import Request


# Submitting these would cost more than running them.
localrules:
    coordinates,
    manifest,
    distances,
    annual_sums,


engine.equip(
    str(engine.root / "envs" / "euradclim.yaml"),
    dict(
        domain=Request(300, 1),
        download=Request(300, 500),
        filter=Request(1000, 20, "radar", priority=3),
        hourly=Request(600, 3, "radar", priority=2),
        motion=Request(800, 15, "radar"),
        radar_quality=Request(600, 5, "radar"),
        annual=Request(500, 30, priority=2),
        static_mask=Request(1200, 20, priority=3),
        clean=Request(600, 5, "clean", priority=2),
        gauge_table=Request(1900, 20, priority=2),
        interval_evidence=Request(1000, 30, "clean"),
        intervals=Request(1900, 60),
        disaggregate=Request(500, 2, "merge", priority=2),
        merge=Request(1200, 15, "merge", priority=1),
        product_1h=Request(400, 1, "products"),
        product_24h=Request(700, 4, "products"),
        odim_file=Request(300, 1),
        product_15min=Request(1000, 15, "products"),
        quality=Request(1000, 5, "products"),
        coordinates=Request(600, 3),
        manifest=Request(500, 20),
        day_summary=Request(700, 5, "products"),
        month_scores=Request(800, 20, "products"),
        scores=Request(1200, 30),
        month_grids=Request(600, 30, "products"),
        annual_sums=Request(800, 10),
        climatology=Request(1000, 60),
        distances=Request(1000, 10),
        report_page=Request(1500, 60),
    ),
)
