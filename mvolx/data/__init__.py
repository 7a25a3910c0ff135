"""Checking and labelling input. Private: the public names are in ``mvolx``."""

__all__: list[str] = []
