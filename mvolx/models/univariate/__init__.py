"""One series: variance processes, innovation laws and the margins built from them."""

__all__: list[str] = []
