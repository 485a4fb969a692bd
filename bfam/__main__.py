"""`python -m bfam`, for where the command is not on the path."""

from bfam.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
