"""`python -m pf_localization` is the same program as `pf-localization`."""

import sys

from pf_localization.cli import main

if __name__ == "__main__":
    sys.exit(main())
