"""`python -m jointfit`."""

import sys

from jointfit.cli import main

sys.exit(main())
