"""From sums over each leaf's rows, the best equations of each size."""
