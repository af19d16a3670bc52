# Parameters of interim_timing/design (format version 1)
title: "One interim look with commensurate borrowing"
historical: [[25, 0.0, 22.66327], [25, 25.0, 19.65443]]
historical_file: null
historical_options: null
borrow: "both"
shared_variance: true
tau_prior: [0.02, 1.0]
precision_prior: [0.01, 1.0]
mean_prior: [0.0, 100.0]
max_n: 40
allocation: [1, 1]
lower_is_better: false
looks: null
interim_n: null
early_win: null
futility: 0.25
min_effect: 15.0
futility_on: "treatment"
final_win: [0.975, 0.98, 0.99, 0.995, 0.999]
sd: 25.0
control_mean: null
target_effect: 20.0
design_effect: 25.0
design_spread: [0.0, 0.0]
alpha: 0.05
null_control_means: null
target_power: 0.8
payoff: "hybrid"
weight: 0.5
gains: null
n_trials: 5000
n_null_trials: 10000
scheduler: null
seed: 2024
data: null
data_file: null
data_options: null
