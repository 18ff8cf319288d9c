"""A one-line progress display for long loops."""

import sys
from collections.abc import Iterator
from time import monotonic

_PATIENCE = 2.0  # seconds before the first display, and between displays


def progress_of(count: int, label: str, show: bool) -> Iterator[int]:
    """Count like ``range``. If asked, and once the loop proves long, say how far it has come."""
    began = last = monotonic()
    try:
        for done in range(count):
            if show and done and monotonic() - last >= _PATIENCE:
                last = monotonic()
                left = (last - began) * (count - done) / done
                line = f"{label}: step {done} of {count}, up to {left:.0f} s left"
                print(f"\r{line:<70}", end="", file=sys.stderr, flush=True)
            yield done
    finally:
        if last != began:
            line = f"{label}: {done + 1} steps in {monotonic() - began:.0f} s"
            print(f"\r{line:<70}", file=sys.stderr, flush=True)
