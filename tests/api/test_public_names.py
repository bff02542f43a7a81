"""The public functions: they are listed, load lazily and are documented, and their examples run."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

import euradclim

FUNCTIONS = sorted(set(euradclim.__all__) - {"SNAKEFILE", "InputError", "__version__"})


def sections(name):
    """Map the titles in a function's NumPy-style docstring to the text under each."""
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(getattr(euradclim, name)), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def test_they_are_listed_without_being_loaded():
    code = (
        "import sys, euradclim\n"
        "assert set(euradclim.__all__) <= set(dir(euradclim))\n"
        "assert not {'euradclim.api', 'pandas', 'xarray'} & set(sys.modules)\n"
        "assert callable(euradclim.open_run) and 'euradclim.api' in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_static_tools_find_each_in_its_module():
    tree = ast.parse(inspect.getsource(euradclim))
    (type_checking,) = (node for node in tree.body if isinstance(node, ast.If))
    imported = {alias.name: node.module for node in type_checking.body for alias in node.names}
    assert imported == {name: getattr(euradclim, name).__module__ for name in FUNCTIONS}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_documents_its_parameters_its_result_and_an_example(name):
    signature = inspect.signature(getattr(euradclim, name))
    text = sections(name)
    headings = re.findall(r"^\S.*", text["Parameters"], flags=re.MULTILINE)
    assert sorted(", ".join(headings).split(", ")) == sorted(signature.parameters)
    assert ("Returns" in text) == (signature.return_annotation is not None)
    assert f"euradclim.{name}(" in text["Examples"]


@pytest.mark.filterwarnings("ignore::euradclim.core.errors.Caveat")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_examples_work_on_the_demo(name, demo, tmp_path, monkeypatch):
    if name == "view" and not find_spec("bokeh"):
        pytest.skip("Bokeh is not installed")
    (tmp_path / "results").mkdir()
    (tmp_path / "results/demo").symlink_to(demo.results)
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        sections(name)["Examples"], {"euradclim": euradclim}, name, None, 0
    )
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert not outcome.failed, "".join(report)
