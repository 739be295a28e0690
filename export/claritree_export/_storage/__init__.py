"""The saved file: its fields, its checks, and atomic writing."""
