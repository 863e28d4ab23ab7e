"""The kernels for orbits in a central force. docs/method.md describes each step."""
