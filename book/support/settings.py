"""What the environment tells a notebook."""

import os

#: The seed of every stochastic run. Set EPIMODELS_SEED to check the verdicts on another.
SEED = int(os.environ.get("EPIMODELS_SEED") or 1)


def building_html() -> bool:
    """Whether this kernel runs for the HTML book, which has no kernel once it is built."""
    return bool(os.environ.get("EPIMODELS_BOOK"))
