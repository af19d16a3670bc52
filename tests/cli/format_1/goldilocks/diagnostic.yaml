# Parameters of goldilocks/diagnostic (format version 1)
title: "Goldilocks study of a diagnostic test"
max_n: 700
looks: [200, 250, 300, 350, 400, 450, 500, 550, 600, 650]
sensitivity_goal: 0.7
specificity_goal: 0.9
success_threshold: 0.985
final_threshold: null
futility_threshold: 0.05
min_positives: 35
prior: [0.1, 0.1]
prevalence: 0.3
sensitivity: 0.85
specificity: 0.95
dropout: 0.0
target_alpha: 0.05
n_trials: 10000
scheduler: null
seed: 2024
data: null
data_file: null
data_options: null
