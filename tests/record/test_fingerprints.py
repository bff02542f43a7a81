"""Editing a stage's science changes the fingerprint of that stage and of no earlier one."""

from datetime import date

import pytest
from helpers import edit, expanded, loaded_workflow, period, small_inputs

from euradclim.record import fingerprint
from euradclim.running import scripts

CHAIN = ["filter", "hourly", "motion", "annual", "static_mask", "clean", "gauge_table"]
CHAIN += ["disaggregate", "merge", "product_1h", "product_24h"]


@pytest.fixture(scope="module")
def reach(tmp_path_factory):
    """By method and rule, the definitions in its fingerprint, as the real rules ask for it."""
    folder, found = tmp_path_factory.mktemp("reach"), {}
    config = {"period": period("2020-01-01"), **small_inputs(folder, [date(2020, 1, 1)], count=1)}

    def names(script, types):
        return " ".join(f"{path.stem}.{name}" for path, name in fingerprint.reached(script, types))

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(scripts, "_code", names)
        for method in ("paper", "improved"):
            with loaded_workflow(config | {"method": method}) as workflow:
                for name in CHAIN:
                    rule = workflow.get_rule(name)
                    parts = expanded(rule, {"year": "2020", "day": "20200101"})
                    script = workflow.globals["launch"]._scripts[rule.shellcmd]
                    found[method, name] = script.order(
                        parts["params"], parts["input"], str
                    ).code.split()
    return found


@pytest.mark.parametrize(
    "method, name, first",
    [
        ("paper", "gabella._thin", "filter"),
        ("paper", "sums.hourly_cells", "hourly"),
        ("paper", "static_mask.HistogramMask", "static_mask"),
        ("paper", "static_mask.clean", "clean"),
        ("paper", "disaggregate.disaggregate", "disaggregate"),
        ("paper", "barnes.seasonal_range_m", "merge"),
        ("paper", "sums.rolling_24h", "product_24h"),
        ("improved", "rate_limit.RateLimit", "filter"),
        ("improved", "motion._flow", "motion"),
        ("improved", "local_mask.LocalMask", "static_mask"),
        ("improved", "motion._LAG", "clean"),
        ("improved", "faults.FaultCheck", "merge"),
        ("improved", "kriging_kernels.REACH_KM", "merge"),
    ],
)
def test_the_first_stage_that_a_definition_reaches(reach, method, name, first):
    assert next(rule for rule in CHAIN if name in reach[method, rule]) == first


@pytest.mark.parametrize(
    "method, module",
    [
        *(
            ("paper", m)
            for m in ("scores", "partials", "rate_limit", "local_mask", "kriging", "claas")
        ),
        ("improved", "barnes"),
    ],
)
def test_parts_that_are_off_and_later_stages_reach_nothing(reach, method, module):
    assert any(fingerprint.PACKAGE.rglob(f"{module}.py"))
    assert not [n for rule in CHAIN for n in reach[method, rule] if n.startswith(f"{module}.")]


IMPORTS = {
    "relative": ("from .b import LIMIT", "LIMIT"),
    "relative module": ("from . import b", "b.LIMIT"),
    "from above": ("from ..room.b import LIMIT as BOUND", "BOUND"),
    "dotted": ("import euradclim.room.b", "euradclim.room.b.LIMIT"),
    "star": ("from .b import *", "LIMIT"),
    "passed on by the package": ("from euradclim.room import LIMIT", "LIMIT"),
}


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("form", IMPORTS)
def test_every_form_of_import_is_followed(here, monkeypatch, form, inside):
    statement, use = IMPORTS[form]
    room = here / "euradclim/room"
    room.mkdir(parents=True)
    (room.parent / "__init__.py").touch()
    (room / "__init__.py").write_text("from .b import LIMIT")
    lines = ["def run():", f"    return {use}"]
    inside = inside and form != "star"
    lines.insert(inside, "    " * inside + statement)
    (room / "a.py").write_text("\n".join(lines))
    (room / "b.py").write_text("STEP = 2\nLIMIT = 5 * STEP\nOTHER = 7\n")
    monkeypatch.setattr(fingerprint, "PACKAGE", room.parent)

    def now():
        fingerprint._analysed.cache_clear()
        fingerprint._home.cache_clear()
        found = fingerprint.fingerprint(None, ["euradclim.room.a.run"])
        fingerprint._home.cache_clear()
        return found

    before = now()
    edit(room / "b.py", "OTHER = 7", "OTHER = 8  # unused")
    edit(room / "a.py", "def run():", 'def run() -> int:\n    "Words."')
    assert now() == before
    edit(room / "b.py", "STEP = 2", "STEP = 3")
    assert now() != before
