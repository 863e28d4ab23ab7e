"""The converged method for motion in a central force: docs/method.md describes each step."""
