"""`python -m minimaxcausal`."""

import sys

from minimaxcausal.cli import main

sys.exit(main())
