# Parameters of probability_of_success/reproduction (format version 1)
n_trials: 1000000
seed: 2024
