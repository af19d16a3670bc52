# Parameters of monitoring_priors/two_arm (format version 1)
title: "Two-arm trial under monitoring priors"
null_effect: 0.0
target_effect: 0.12
control_rate: 0.39
control_scale: 0.22
control_shape: 1.94
epsilon: 0.025
skeptic_shape: {"shoulder": 0.75}
enthusiast_shape: null
min_skeptic_weight: 0.1
fixed_weight: null
max_n: 100
min_n: 50
look_every: 2
looks: null
allocation: [[4, 20], [38, 38]]
outcome_delay: 365.25
accrual_rate: 0.058
accrual: "regular"
alpha: 0.025
null_control_rates: null
target_power: 0.8
data: null
data_file: null
looks_file: null
data_options: null
seed: 2024
