"""The names of the radar's stages, and of the steps that lead from one stage to the next.

A stage is the precipitation after a step: raw, after the Gabella filter, after the cloud mask,
after the static mask, and merged with the gauges. The last, leave-one-out, is the merged value at a
gauge when that gauge is not used. These names are stored in the results.
"""

STAGES = ("raw", "gabella", "cloud", "static", "merged", "merged_loo")
RAW, GABELLA, CLOUD, STATIC, MERGED, MERGED_LOO = STAGES
CLUTTER_STAGES = (RAW, GABELLA, CLOUD, STATIC)
# Leave-one-out exists at the gauges only.
GRIDDED_STAGES = (*CLUTTER_STAGES, MERGED)

# The stages' labels in tables and plots.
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
OUTLIER = "outlier"
FAULT = "fault"
# The filters of a composite, from the last to the first. Each maps to the stage that results when
# the rain that it removed is added back.
COMPOSITE_REMOVALS = {OUTLIER: CLOUD, CLOUD: GABELLA, GABELLA: RAW}
