"""General numerical methods in plain NumPy, where SciPy has none or its own are too slow."""
