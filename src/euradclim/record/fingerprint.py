"""Fingerprints of the code behind each job, since Snakemake does not follow imports.

A fingerprint covers the functions, classes and constants that a script's `main` can reach by name,
and no others, so it does not matter which module holds them. Comments, docstrings, annotations,
formatting and file times do not count, nor does the version number.
"""

import ast
import hashlib
import symtable
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache as memoized
from pathlib import Path
from typing import Any

from euradclim.core.digests import digest
from euradclim.core.version import __version__
from euradclim.store import cache

PACKAGE = Path(__file__).resolve().parent.parent
# Stands for a module's loose statements, which count as soon as any of its names does.
_LOOSE = ""
_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class _Bare(ast.NodeTransformer):
    """Removes what does not run."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Module | _Definition) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            node.returns = None
        elif isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.AnnAssign):
            node.annotation = ast.Constant(0)
        return super().generic_visit(node)


def _imports(tree: ast.AST, package: str) -> Iterator[tuple[str, str]]:
    """Each name that an import binds anywhere, and the dotted path that it stands for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                first = alias.name.partition(".")[0]
                yield (alias.asname, alias.name) if alias.asname else (first, first)
        elif isinstance(node, ast.ImportFrom):
            above = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            base = ".".join(filter(None, [*above, node.module]))
            yield from ((a.asname or a.name, f"{base}.{a.name}") for a in node.names)


def _outer_names(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        if scope.get_type() != "function" or symbol.is_global() or symbol.is_imported():
            yield symbol.get_name()
    for inner in scope.get_children():
        yield from _outer_names(inner)


def _chains(node: ast.AST) -> Iterator[str]:
    """Names that are read, with their attributes: `a.b.c`."""
    inner, attributes = node, list[str]()
    while isinstance(inner, ast.Attribute):
        attributes.insert(0, inner.attr)
        inner = inner.value
    if isinstance(inner, ast.Name):
        yield from [".".join([inner.id, *attributes])] * isinstance(inner.ctx, ast.Load)
    else:
        for child in [inner] if attributes else ast.iter_child_nodes(node):
            yield from _chains(child)


def _bound(statement: ast.stmt) -> list[str]:
    """The names that a statement at the top of a module defines."""
    if isinstance(statement, _Definition):
        return [statement.name]
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return []
    if isinstance(statement, ast.If) and ast.unparse(statement.test) in (
        "TYPE_CHECKING",
        "__name__ == '__main__'",
    ):
        return []
    stored = [n for n in ast.walk(statement) if isinstance(getattr(n, "ctx", None), ast.Store)]
    names = [node.id for node in stored if isinstance(node, ast.Name)]
    plain = isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign)
    return names if plain and len(names) == len(stored) else [*names, _LOOSE]


def _analysis(source: bytes, package: str) -> dict[str, Any]:
    tree = _Bare().visit(ast.parse(source))
    imports, code, uses = defaultdict(set), defaultdict(list), defaultdict[str, set[str]](set)
    for name, target in _imports(tree, package):
        imports[name].add(target)
    for statement in tree.body:
        if names := _bound(statement):
            text = ast.unparse(statement)
            outer = set(_outer_names(symtable.symtable(text, "", "exec")))
            for name in names:
                code[name].append(text)
                uses[name] |= {c for c in _chains(statement) if c.partition(".")[0] in outer}
    return {
        "imports": {name: sorted(targets) for name, targets in imports.items()},
        "defines": {name: [digest(texts), sorted(uses[name])] for name, texts in code.items()},
    }


@memoized
def _analysed(path: Path) -> dict[str, Any]:
    inside = path.is_relative_to(PACKAGE)
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts) if inside else ""
    source = path.read_bytes()
    key = hashlib.sha256(source + package.encode() + Path(__file__).read_bytes()).hexdigest()[:24]
    found = cache.find("code", key)
    if found is None:
        cache.store("code", key, found := _analysis(source, package), durable=False)
    return found


@memoized
def _home(dotted: str) -> tuple[Path, str]:
    """The module of ours that a dotted path leads to, and the rest of the path."""
    folder, parts = PACKAGE, dotted.split(".")[1:]
    while parts and (folder / parts[0] / "__init__.py").is_file():
        folder, parts = folder / parts[0], parts[1:]
    if parts and (folder / f"{parts[0]}.py").is_file():
        return folder / f"{parts[0]}.py", ".".join(parts[1:])
    return folder / "__init__.py", ".".join(parts)


def reached(script: Path | None, roots: Iterable[str] = ()) -> dict[tuple[Path, str], str]:
    """A digest of each definition that a script's `main` or the dotted `roots` lead to."""
    found: dict[tuple[Path, str], str] = {}
    pending = [*map(_home, roots), *([(script, "main")] if script else [])]
    seen = set()
    while pending:
        path, chain = place = pending.pop()
        name, dot, rest = chain.partition(".")
        if place in seen or name == "__version__":
            continue
        seen.add(place)
        imports, defines = _analysed(path)["imports"], _analysed(path)["defines"]
        if not name:  # a module that is used as a whole
            pending += [(path, each) for each in (*defines, *imports) if each not in (_LOOSE, "*")]
        for each in {name, _LOOSE} & defines.keys():
            found[path, each], uses = defines[each]
            pending += [(path, used) for used in uses]
        targets = [target + dot + rest for target in imports.get(name, ())]
        targets += [star.removesuffix("*") + chain for star in imports.get("*", ())]
        pending += [_home(t) for t in targets if t.partition(".")[0] == PACKAGE.name]
        if foreign := [t for t in imports.get(name, ()) if t.partition(".")[0] != PACKAGE.name]:
            found[path, f"import {name}"] = " ".join(foreign)
    return found


def fingerprint(script: Path | None, roots: Iterable[str] = ()) -> str:
    """A template counts with the module of the same name."""
    found = reached(script, roots)
    templates = {file for path, _ in found if (file := path.with_suffix(".html")) in _templates()}
    return digest([sorted(set(found.values())), sorted(f.read_text("utf-8") for f in templates)])


@memoized
def _templates() -> set[Path]:
    return set(PACKAGE.rglob("*.html"))


def release_of(function: str) -> str:
    """For caching what a function makes of a file: a new release looks at that file again."""
    return f"{__version__}-{fingerprint(None, [function])}"
