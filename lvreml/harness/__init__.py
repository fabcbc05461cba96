"""Judging methods: the claims, studies and the paper's experiments, with their methods, metrics and data.

The names in `__init__.pyi` are the parts from which a user builds a comparison. Each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "claims"]
