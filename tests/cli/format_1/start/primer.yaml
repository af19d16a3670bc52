# Parameters of start/primer (format version 1)
n_trials: 10000
seed: 2024
