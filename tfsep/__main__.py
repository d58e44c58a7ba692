import sys

from tfsep.cli import main

sys.exit(main())
