"""Runs a module's `main` from this very copy of the library: bootstrap.py MODULE [ARGUMENT ...].

Putting the library's folder on the path would do that too, but for an installed package that is
site-packages, which would then hide the versions in a job's conda environment.
"""

import sys
from importlib import import_module, util
from pathlib import Path

if __name__ == "__main__":
    spec = util.spec_from_file_location("euradclim", Path(__file__).parents[1] / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = package = util.module_from_spec(spec)
    spec.loader.exec_module(package)
    import_module(sys.argv[1]).main(*sys.argv[2:])
