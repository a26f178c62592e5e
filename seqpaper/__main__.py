"""`python -m seqpaper` is the seqpaper command."""

from seqpaper.companion.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
