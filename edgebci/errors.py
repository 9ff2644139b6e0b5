"""The one error that edgebci raises on purpose."""


class InputError(ValueError):
    """Input that edgebci cannot use. The message names the cause and, where there is one, the way out."""
