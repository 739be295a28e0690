"""The engine of the curve and compact models: a dense teacher, distilled into a sparse one."""
