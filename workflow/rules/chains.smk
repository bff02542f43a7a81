# Stages of one day that run as one job when all of them must. The first chain that fits is taken.
MOTION = "motion" if plan.motion else None
SPLIT = "disaggregate" if settings.gauges else None

for joint in (
    *engine.chain("filter", "hourly", MOTION, "radar_quality"),
    *engine.chain("filter", "hourly", MOTION),
    *engine.chain(SPLIT, "merge", "product_1h", "quality"),
    *engine.chain(SPLIT, "merge", "product_1h"),
    *engine.chain("product_24h", "day_summary"),
):

    rule:
        name:
            joint.name
        input:
            joint.inputs,
        output:
            joint.outputs,
        log:
            paths.log(joint.log),
        params:
            **joint.params,
        shell:
            JOB
