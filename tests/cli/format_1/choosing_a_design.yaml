# Parameters of choosing_a_design (format version 1)
title: "Five designs for one trial"
max_n: 200
looks: [80, 120, 160]
control_rate: 0.3
treatment_rate: 0.5
outcome_delay: 2.0
accrual_rate: 8.0
alpha: 0.025
prior_mean: null
prior_sd: null
conflict_rates: null
spending: "obrien-fleming"
futility_power: 0.1
min_skeptic_weight: 0.1
control_sd: 0.1
success_threshold: 0.9
futility_threshold: 0.1
prior_patients: 10
n_trials: 5000
n_null_trials: 20000
scheduler: null
seed: 2024
