"""Real data. `districts` comes with the library; the other sets are downloaded on first use.

A count is dated at the end of its week or month, and a missing count is NaN.
"""

import lazy_loader

# The public names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
