"""Fingerprints of the code behind each rule, since Snakemake does not follow imports.

Comments, docstrings, formatting and file times do not count.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from euradclim import cache as store

_PACKAGE = Path(__file__).resolve().parent.parent
# These name or launch things and cannot change a value.
_INERT = {"version.py", "errors.py", "layout.py", "job.py", "__init__.py"}


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@cache
def _examine(path: Path) -> tuple[str, list[str]]:
    """A file's own fingerprint and the package's modules that it imports."""
    source = path.read_bytes()
    key = hashlib.sha256(source).hexdigest()[:24]
    found = store.find("code", key)
    if found is None:
        tree = ast.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and (
                ast.get_docstring(node)
            ):
                del node.body[0]
        modules = sorted({name for name in _imports(tree) if name.startswith("euradclim.")})
        found = [store.digest(ast.unparse(tree)), modules]
        store.store("code", key, found)
    return found[0], found[1]


def sources(script: Path, unused: tuple[str, ...] = ()) -> set[Path]:
    """A script and all of the package that it imports, except through the `unused` modules."""
    found, pending = set(), [script]
    while pending:
        path = pending.pop()
        if path not in found and path.name not in _INERT and path.is_file():
            found.add(path)
            for module in set(_examine(path)[1]) - set(unused):
                pending.append(_PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py"))
    return found


def fingerprint(script: Path, unused: tuple[str, ...] = ()) -> str:
    paths = sources(script, unused)
    templates = [file for path in paths if (file := path.with_suffix(".html")).exists()]
    code = sorted(_examine(path)[0] for path in paths)
    return store.digest([code, sorted(file.read_text("utf-8") for file in templates)])
