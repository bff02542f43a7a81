"""A step's values change only together with its declared version."""

import json

import pytest
import step_values
from helpers import ROOT

from euradclim.record import versions
from euradclim.science.merge.barnes import Barnes

STORED = json.loads(step_values.STORED.read_text())


@pytest.mark.parametrize("case", STORED)
def test_the_same_versions_give_the_stored_values(case, tmp_path):
    today = step_values.of_today(case, tmp_path)
    assert step_values.undeclared_changes(STORED[case], today) == []
    then, now = ({step: own["versions"] for step, own in s.items()} for s in (STORED[case], today))
    assert then == now, "Steps or versions have changed. Run tests/step_values.py."


def test_every_script_has_a_version_and_every_version_has_stored_values():
    assert {path.stem for path in ROOT.glob("workflow/scripts/*.py")} == versions.STEPS.keys()
    covered = {
        name for case in STORED.values() for own in case.values() for name in own["versions"]
    }
    assert covered >= {*versions.STEPS, *versions.PARTS} - step_values.WITHOUT_VALUES


def test_a_small_change_of_the_method_is_caught_until_its_version_is_raised(tmp_path, monkeypatch):
    merge = Barnes.merge

    def merge_wetter_gauges(self, radar_mm, grid, sites, gauge_mm, end):
        return merge(self, radar_mm, grid, sites, gauge_mm * 1.0001, end)

    monkeypatch.setattr(Barnes, "merge", merge_wetter_gauges)
    changed = step_values.of_today("tuned", tmp_path)
    steps = [words.split()[0] for words in step_values.undeclared_changes(STORED["tuned"], changed)]
    assert "merge" in steps and "clean" not in steps

    monkeypatch.setitem(versions.PARTS, "merge.barnes", versions.PARTS["merge.barnes"] + 1)
    (other := tmp_path / "raised").mkdir()
    raised = step_values.of_today("tuned", other)
    assert step_values.undeclared_changes(STORED["tuned"], raised) == []
