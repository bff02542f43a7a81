"""The location of the Snakemake workflow: in an installed package, or at a checkout's top."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# The folder with the Snakefile. An installed package has its own copy, in `packaged`.
WORKFLOW_ROOT = _PACKAGE / "packaged" if (_PACKAGE / "packaged").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = str(WORKFLOW_ROOT / "Snakefile")
