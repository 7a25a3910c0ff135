"""Models built on observed factors or estimated components."""

__all__: list[str] = []
