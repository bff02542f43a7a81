"""The stages that the radar goes through, and the steps that remove something on the way."""

STAGES = ("raw", "gabella", "cloud", "static", "merged", "merged_loo")
RAW, GABELLA, CLOUD, STATIC, MERGED, MERGED_LOO = STAGES
CLUTTER_STAGES = (RAW, GABELLA, CLOUD, STATIC)
# Leave-one-out exists at the gauges only.
GRIDDED_STAGES = (*CLUTTER_STAGES, MERGED)

TITLES = {
    RAW: "Raw",
    GABELLA: "+ Gabella",
    CLOUD: "+ cloud mask",
    STATIC: "+ static mask",
    MERGED: "Merged",
    MERGED_LOO: "Merged, leave-one-out",
}
# The step that leads to a stage, as a file's provenance names it.
STEPS = {GABELLA: "gabella", CLOUD: "cloud_mask", STATIC: "static_mask", MERGED: "merge"}
# All steps that a provenance can name, in their order.
STEP_TITLES = {
    "gabella": "Gabella filter",
    "cloud_mask": "Cloud type mask",
    "rate_limit": "Impossible rates replaced",
    "static_mask": "Static clutter mask",
    "motion": "Motion correction",
    "disaggregation": "Gauges split into hours",
    "outlier_defence": "Outlier defence",
    "merge": "Merge with gauges",
}

# The improved method also replaces impossible rates and lowers radar faults.
OUTLIER, FAULT = "outlier", "fault"
# What is removed from each composite, the last first, and the stage that putting it back gives.
COMPOSITE_REMOVALS = {OUTLIER: CLOUD, CLOUD: GABELLA, GABELLA: RAW}
