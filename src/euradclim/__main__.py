import sys

from euradclim.cli import main

sys.exit(main())
