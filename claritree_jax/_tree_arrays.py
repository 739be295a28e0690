"""Pickles of the first release look here."""

from claritree_jax._pytree.layout import Schema

__all__ = ["Schema"]
