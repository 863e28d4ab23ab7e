"""The former name of `central`, until the flattened inverse imports that."""
