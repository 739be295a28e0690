"""A fitted tree as a JAX pytree, and prediction under JAX's transformations."""
