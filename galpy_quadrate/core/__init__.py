"""The converged method on plain arrays, in natural units. Knows nothing of galpy."""
