"""Finds the parameters for which a track best matches the data, and their errors."""
