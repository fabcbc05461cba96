"""Users' files in, the next tool's files out. Formats live in `tables` and `genotypes`."""

from lvreml.aliases import submodules

__getattr__ = submodules(__name__)
