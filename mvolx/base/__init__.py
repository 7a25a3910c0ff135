"""What every model shares. Private: the public names are in ``mvolx``."""

__all__: list[str] = []
