"""Tables and plots, from plain labelled data."""

__all__: list[str] = []
