import sys

from rlsblocks.cli import main

sys.exit(main())
