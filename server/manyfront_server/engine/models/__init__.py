"""Fitting models to results and predicting with them. Nothing here chooses a design.

`surrogate` models a whole study, from the data that `training` selects. For each output, `fitting`
finds an exact `polynomial` or else the best `regression`: a `gaussian_process` with one of the
`kernels` and `transforms`, whose `hyperparameters` come from `tuning`. In a study with fidelities,
`trends` sets a `hierarchical` model on a cheaper fidelity against it.
"""
