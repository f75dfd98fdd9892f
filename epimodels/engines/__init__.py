"""The engines that run any model. This is the only place that uses numba."""
