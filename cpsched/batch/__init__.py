"""Many runs and their store. The public surface is two commands and the store's table."""

__all__: list[str] = []
