"""Models with a kernel-smoothed part."""

__all__: list[str] = []
