# Parameters of interim_timing/reproduction (format version 1)
n_trials: 5000
n_null_trials: 20000
scheduler: null
seed: 2024
