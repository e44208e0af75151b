"""`python -m lundberg` runs the command line."""

from lundberg._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
