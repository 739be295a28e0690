"""ONNX graphs. The modules here import onnx, so they are imported only when a graph is wanted."""
