"""This module runs the command line for `python -m lqdb`."""

from lqdb.cli import main

if __name__ == "__main__":
    main()
