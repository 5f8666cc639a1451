import sys

from nls_motion.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
