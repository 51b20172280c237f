"""`python -m minimaxcausal`."""

import sys

from minimaxcausal.cli import run

sys.exit(run())
