"""From a user's table to predictions, with numpy alone.

Every predictor runs this code, and `to_python` joins these files into one module. So they import
only numpy, the standard library and names from files that do likewise, and no two of them define
the same name. pandas, Polars and Arrow objects are read through their own methods.
"""
