# Parameters of goldilocks/reproduction (format version 1)
n_trials: 2500
n_null_trials: 10000
n_imputations: 1000
scheduler: null
seed: 2024
