"""Federated search, harvesting and union catalogues over Z39.50 and SRU.

The names are listed in `__init__.pyi`. Each is imported when first used, so that a command loads only what it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
