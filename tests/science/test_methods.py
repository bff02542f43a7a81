"""A merge method is one module and one line."""

from datetime import date

import numpy as np
import pytest
from helpers import ROOT, Run, copy_checkout, edit, period, small_inputs

from euradclim.config.load import validate
from euradclim.core.errors import InputError
from euradclim.science.merge.methods import merge_method


@pytest.mark.parametrize(
    "method, switch, name",
    [
        ("paper", None, "Barnes"),
        ("paper", True, "Kriging"),
        ("Improved", None, "Kriging"),
        ("improved", False, "Barnes"),
    ],
)
def test_the_switch_beats_the_method(method, switch, name):
    config = {"period": period("2020-01-01"), "method": method, "improved": {"merge": switch}}
    assert type(merge_method(validate(config))).__name__ == name


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="method.*best.*paper.*improved"):
        merge_method(validate({"period": period("2020-01-01"), "method": "best"}))


def test_the_manuals_example_runs(tmp_path):
    day, merge = (
        date(2020, 1, 1),
        copy_checkout(tmp_path / "checkout") / "src/euradclim/science/merge",
    )
    example = (ROOT / "docs/development.md").read_text().split("```python\n")[1].split("```")[0]
    (merge / "doubling.py").write_text(example)
    edit(merge / "methods.py", "barnes, kriging", "barnes, doubling, kriging")
    edit(merge / "methods.py", '    "paper": ', '    "doubling": doubling.Doubling,\n    "paper": ')
    config = {"period": period(day), **small_inputs(tmp_path, [day]), "method": "doubling"}
    run = Run(tmp_path, config, tmp_path / "checkout")(
        "results/intermediate/merged/2020/20200101.nc"
    )
    merged, cleaned = (run.hours(f"intermediate/{s}/*/*.nc") for s in ("merged", "cleaned"))
    assert cleaned.sum() > 0
    np.testing.assert_array_equal(merged, 2 * cleaned)
