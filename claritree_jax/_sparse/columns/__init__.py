"""Which columns get a role, and which are derived: knots, differences, near-copies, wide tables."""
