"""Pickles of the first release look here."""

from claritree_jax._pytree.tree import Tree

_restore = Tree._from_model
