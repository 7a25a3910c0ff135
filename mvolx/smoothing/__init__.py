"""Kernels, bandwidths and local fits, shared by every kernel model. Private."""

__all__: list[str] = []
