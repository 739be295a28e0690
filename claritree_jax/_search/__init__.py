"""The lookahead search, written once for every leaf model, lookahead and engine."""
