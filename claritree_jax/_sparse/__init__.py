"""The engine of the compact estimator: a dense teacher model, distilled into a sparse one."""
