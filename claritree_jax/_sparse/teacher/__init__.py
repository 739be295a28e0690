"""The dense, shrunk model whose predictions the sparse one is fitted to."""
