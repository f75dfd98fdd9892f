"""What the book's notebooks need beside the library: claims, sliders, prose and one figure style.

The notebooks run in `book/`, so they import this package as `support`.
"""

from .claims import claim, not_made
from .downloads import available, optional
from .prose import say, table, varies
from .settings import SEED
from .sliders import slider
from .style import COLOURS, WIDTH, use_style
from .verdicts import all_of, between, holds, not_tested, within

__all__ = [
    "COLOURS",
    "SEED",
    "WIDTH",
    "all_of",
    "available",
    "between",
    "claim",
    "holds",
    "not_made",
    "not_tested",
    "optional",
    "say",
    "slider",
    "table",
    "use_style",
    "varies",
    "within",
]
