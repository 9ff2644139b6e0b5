"""Back ends lower the graph's ops, and know nothing of the methods. Each loads its libraries when used."""

from edgebci.backends.base import Backend, Outcome, Reason

__all__ = ["Backend", "Outcome", "Reason"]
