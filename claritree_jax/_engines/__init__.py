"""Engines score the splits of row sets; they differ in speed and accuracy, not in meaning."""
