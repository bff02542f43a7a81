"""A stage's code is imported by no stage before it, or editing it would rerun those too."""

import pytest
from helpers import ROOT, period

from euradclim.config.load import validate
from euradclim.planning.fingerprint import sources
from euradclim.planning.settings import unused_modules

CHAIN = ["filter", "hourly", "annual", "static_mask", "clean", "gauge_table", "disaggregate"]
CHAIN += ["merge", "product_1h", "product_24h"]


@pytest.mark.parametrize(
    "method, module, first",
    [
        ("paper", "gabella", "filter"),
        ("paper", "sums", "hourly"),
        ("paper", "static_mask", "static_mask"),
        ("paper", "disaggregate", "disaggregate"),
        ("paper", "barnes", "merge"),
        ("paper", "rolling", "product_24h"),
        *(("paper", module, None) for module in ("scores", "climatology", "detection", "kriging")),
        ("improved", "rate_limit", "filter"),
        ("improved", "outliers", "merge"),
        ("improved", "barnes", None),
    ],
)
def test_the_first_stage_that_a_module_reaches(here, method, module, first):
    config = validate({"period": period("2020-01-01"), "method": method})
    path = ROOT / f"src/euradclim/science/{module}.py"
    scripts = {rule: ROOT / f"workflow/scripts/{rule}.py" for rule in CHAIN}
    reached = (
        rule for rule in CHAIN if path in sources(scripts[rule], unused_modules(config, rule))
    )
    assert path.exists() and next(reached, None) == first
