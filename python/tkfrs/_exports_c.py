"""Public names of searching."""

__all__: list[str] = []
