"""Fail if the installed package imports a library that neither it nor its extras would bring.

The install check borrows the development environment, where such a library would go unnoticed.
"""

import ast
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import euradclim


def brought_by(name: str, extras: set[str], found: set[str]) -> set[str]:
    """Add a distribution to `found`, with all that it requires."""
    found.add(canonicalize_name(name))
    for requirement in map(Requirement, metadata.requires(name) or ()):
        marker = requirement.marker
        applies = not marker or any(marker.evaluate({"extra": extra}) for extra in {"", *extras})
        if applies and canonicalize_name(requirement.name) not in found:
            brought_by(requirement.name, requirement.extras, found)
    return found


def imported_modules(folder: Path) -> Iterator[str]:
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


def main() -> None:
    extras = set(metadata.metadata("euradclim").get_all("Provides-Extra") or ())
    brought = brought_by("euradclim", extras, set())
    providers = metadata.packages_distributions()
    modules = set(imported_modules(Path(euradclim.__file__).parent)) - sys.stdlib_module_names
    lacking = [
        module
        for module in sorted(modules - {"euradclim"})
        if brought.isdisjoint(map(canonicalize_name, providers.get(module, ())))
    ]
    if lacking:
        sys.exit(f"pyproject.toml lacks a dependency for: {', '.join(lacking)}")


if __name__ == "__main__":
    main()
