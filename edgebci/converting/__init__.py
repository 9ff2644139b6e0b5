"""A fitted MNE, pyRiemann or scikit-learn pipeline as a model."""

from edgebci.converting.conversion import convert

__all__ = ["convert"]
