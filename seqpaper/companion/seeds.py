"""The one seed from which every random number in the book comes."""

import os

VARIABLE = "SEQPAPER_SEED"
RELEASED = 0


def parse(text: str) -> int:
    if not (text.isascii() and text.strip().isdigit()):
        raise ValueError(
            f"the seed ({VARIABLE} or --seed) must be a whole number of at least 0, not {text!r}"
        )
    return int(text)


def current() -> int:
    return parse(os.environ.get(VARIABLE) or str(RELEASED))
