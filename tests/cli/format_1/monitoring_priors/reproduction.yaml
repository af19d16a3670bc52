# Parameters of monitoring_priors/reproduction (format version 1)
n_trials: 20000
seed: 2024
