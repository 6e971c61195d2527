"""`python -m geomq` is the geomq command."""

from geomq.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
