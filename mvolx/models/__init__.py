"""The models, one to a file. Import them from ``mvolx``."""

__all__: list[str] = []
