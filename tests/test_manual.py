"""The manual's generated pages, and the links that `make docs` does not see."""

import re
import runpy

import pytest
from helpers import ROOT

import euradclim

REFERENCE = runpy.run_path(str(ROOT / "tools/write_reference.py"))


@pytest.mark.parametrize("file", REFERENCE["PAGES"])
def test_a_generated_page_is_up_to_date(file):
    page = (ROOT / "docs" / file).read_text("utf-8")
    assert page == REFERENCE["PAGES"][file](), "Run `make reference`."
    assert not re.search(r"(?m)\|\s+\|$", page), "A setting or an argument has no description."


def test_every_public_function_is_in_the_reference():
    listed = re.findall(r"(?m)^::: euradclim\.(\w+)$", (ROOT / "docs/functions.md").read_text())
    assert set(listed) == set(euradclim.__all__) - {"SNAKEFILE", "__version__"}


def test_the_pages_that_the_readme_and_the_code_name_exist():
    files = [ROOT / "README.md", *ROOT.glob("config/*"), *ROOT.glob("profiles/*/*")]
    files += [
        *ROOT.glob("src/**/*.py"),
        *ROOT.glob("workflow/*/*.*"),
        *ROOT.glob("benchmarks/*.py"),
    ]
    named = {page for file in files for page in re.findall(r"docs/[\w/-]+\.\w+", file.read_text())}
    assert len(named) > 15 and [page for page in named if not (ROOT / page).exists()] == []
