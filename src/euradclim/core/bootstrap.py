"""Run a module's `main` from the copy of the library that this file belongs to.

Usage: bootstrap.py MODULE [ARGUMENT ...]

The package is imported by its location. Putting its parent folder on `sys.path` would work too, but
for an installed package that folder is site-packages, which would then hide the versions in a job's
conda environment.
"""

import sys
from importlib import import_module, util
from pathlib import Path

if __name__ == "__main__":
    spec = util.spec_from_file_location("euradclim", Path(__file__).parents[1] / "__init__.py")
    assert spec and spec.loader
    package = util.module_from_spec(spec)
    sys.modules[spec.name] = package
    spec.loader.exec_module(package)
    import_module(sys.argv[1]).main(*sys.argv[2:])
