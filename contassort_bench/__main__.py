"""``python -m contassort_bench`` is the ``contassort`` command."""

from .cli import main

if __name__ == "__main__":
    main()
