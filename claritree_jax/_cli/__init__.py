"""The `claritree-jax` command. Only `fit` imports JAX, and only once its input is checked."""

from claritree_jax._cli.run import main

__all__ = ["main"]
