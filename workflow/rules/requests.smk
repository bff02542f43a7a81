# What each rule's job asks for: MB and minutes, from docs/performance.md, and its bundle on a
# cluster. Priorities put the chain up to the merge first, so that short jobs fill the gaps at the end.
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
        domain=Request(300, 5),
        download=Request(300, 60),
        filter=Request(1000, 5, "radar", priority=3),
        hourly=Request(600, 2, "radar", priority=2),
        motion=Request(800, 3, "radar"),
        radar_quality=Request(600, 5, "radar"),
        annual=Request(500, 15, priority=2),
        static_mask=Request(1200, 10, priority=3),
        clean=Request(600, 2, "clean", priority=2),
        gauge_table=Request(1900, 10, priority=2),
        interval_evidence=Request(1000, 10, "clean"),
        intervals=Request(1900, 30),
        disaggregate=Request(500, 2, "merge", priority=2),
        merge=Request(1200, 5, "merge", priority=1),
        product_1h=Request(400, 2, "products"),
        product_24h=Request(700, 2, "products"),
        odim_file=Request(300, 2),
        product_15min=Request(1000, 5, "products"),
        quality=Request(1000, 3, "products"),
        coordinates=Request(600, 5),
        manifest=Request(500, 20),
        day_summary=Request(700, 4, "products"),
        month_scores=Request(800, 10, "products"),
        scores=Request(1200, 20),
        month_grids=Request(600, 10, "products"),
        annual_sums=Request(800, 15),
        climatology=Request(1000, 30),
        distances=Request(1000, 10),
        report_page=Request(1500, 20),
    ),
)
