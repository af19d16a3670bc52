# Parameters of goldilocks/binary (format version 1)
title: "Goldilocks trial with a binary outcome"
max_n: 300
looks: [100, 150, 200, 250]
success_threshold: 0.9
futility_threshold: 0.1
test: "chi-squared"
alpha: 0.025
prior: [1, 1]
allocation: [1, 1]
lower_is_better: false
margin: 0.0
goal: null
control_rate: 0.4
treatment_rate: 0.58
outcome_delay: 2.0
accrual_rate: 10.0
accrual_steps: null
dropout: 0.0
target_alpha: 0.025
null_control_rates: null
null_accrual_rates: null
n_trials: 10000
scheduler: null
seed: 2024
data: null
data_file: null
data_options: null
