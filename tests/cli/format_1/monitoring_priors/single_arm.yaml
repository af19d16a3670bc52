# Parameters of monitoring_priors/single_arm (format version 1)
title: "Single-arm trial under monitoring priors"
null_rate: 0.4
target_rate: 0.67
epsilon: 0.025
skeptic_shape: {"shoulder": 0.75}
enthusiast_shape: null
min_skeptic_weight: 1.0
fixed_weight: null
max_n: 60
look_every: 2
min_n: null
looks: null
outcome_delay: 8
accrual_rate: 0.41
accrual: "poisson"
alpha: 0.025
target_power: 0.9
data: null
data_file: null
looks_file: null
data_options: null
seed: 2024
