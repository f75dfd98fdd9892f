"""From reports to parameters, and on to a forecast.

- `observation` matches counts to a model's groups, and says how probable a report is.
- `likelihood` is the particle filter.
- `problem` holds the unknowns of a fit, and joins these into a likelihood of them.
- `optimiser` finds the top of that noisy likelihood. It knows nothing of models.
- `estimation` sets it to work on a problem, and gives the estimates and their intervals.
- `fit`, `profile` and `forecast` check a request, and label its result.
- `trajectory` is the deterministic fit, and `movement` fits travel between towns.
"""
