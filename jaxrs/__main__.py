import sys

from jaxrs.cli import main

sys.exit(main())
