"""The estimator. Its public names are exported by `nbsel` itself."""
