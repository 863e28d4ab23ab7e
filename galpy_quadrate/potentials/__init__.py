"""galpy Potential subclasses."""
