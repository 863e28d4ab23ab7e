"""The converged method on plain arrays in natural units, compiled. Nothing here knows galpy."""
