# Parameters of goldilocks/survival (format version 1)
title: "Goldilocks trial with a time-to-event outcome"
max_n: 300
looks: [100, 125, 150, 175, 200, 225, 250, 275]
success_threshold: [null, null, null, null, 0.9, 0.9, 0.9, 0.9]
futility_threshold: 0.1
follow_up: 12.0
test: "log-rank"
alpha: 0.022
prior: [0.1, 0.1]
cuts: []
allocation: [1, 1]
lower_is_better: true
margin: null
assumed_accrual_rate: null
control_hazard: 0.1003
hazard_ratio: 0.6
accrual_rate: 5.0
dropout_hazard: 0.0
accrual_steps: null
hazard_steps: null
effect_steps: null
target_alpha: 0.025
null_control_hazards: null
null_accrual_rates: null
n_trials: 1000
n_null_trials: 8000
n_imputations: 1000
settle_early: true
scheduler: null
seed: 2024
data_file: null
data_options: null
