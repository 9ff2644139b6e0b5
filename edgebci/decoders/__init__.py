"""Trainers: scikit-learn classifiers that end by building a graph.

A method is one file here. Its class is found by its `method` name, and exported under its own.
"""

import pkgutil
from importlib import import_module

from edgebci.decoders._base import Decoder

METHODS: dict[str, type[Decoder]] = {
    value.method: value
    for module in pkgutil.iter_modules(__path__)
    for value in vars(import_module(f"{__name__}.{module.name}")).values()
    if isinstance(value, type) and issubclass(value, Decoder) and "method" in vars(value)
}
METHODS = dict(sorted(METHODS.items()))
globals().update({decoder.__name__: decoder for decoder in METHODS.values()})

__all__ = ["METHODS", "Decoder", *(decoder.__name__ for decoder in METHODS.values())]
