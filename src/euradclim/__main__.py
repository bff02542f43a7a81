"""Make `python -m euradclim` work like the `euradclim` command."""

import sys

from euradclim.cli import main

sys.exit(main())
