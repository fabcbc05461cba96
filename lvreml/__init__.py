"""LVREML: hidden confounders of gene expression in closed form, given some known ones.

`lvreml.reference` shows the algorithm on one screen. The public names are listed in `__init__.pyi`. Each
loads on first use, and fitting a model loads NumPy and SciPy only.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("compat", "eqtl", "harness", "reference")]
