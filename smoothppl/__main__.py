"""`python -m smoothppl`"""

import sys

from smoothppl.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
