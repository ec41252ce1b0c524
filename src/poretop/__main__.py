import sys

from poretop._cli import main

sys.exit(main())
