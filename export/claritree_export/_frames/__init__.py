"""A model, and its explanations, as pandas DataFrames."""
