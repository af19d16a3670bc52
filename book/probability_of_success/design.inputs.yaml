# The inputs of the notebook beside this file. `make notebooks` writes its parameters cell from here.
time_unit: months
groups:
  Report:
    title:
      meaning: heading of the report
      example: Probability of success of a group-sequential trial
      kind: text
    objective:
      meaning: the trial's objective, in your own words
      example: ''
      kind: text
    outcome_name:
      meaning: the outcome and its unit, in your own words
      example: ''
      kind: text
    assumptions:
      meaning: where the assumptions come from, in your own words
      example: ''
      kind: text
  The trial:
    endpoint:
      meaning: endpoint
      hint: or "proportions" or "survival"
      example: means
      kind: choice
      choices: [means, proportions, survival]
    n_per_arm:
      meaning: control patients at the final analysis
      example: 234
      kind: whole number
      outdated_by: [events]
    sd:
      meaning: standard deviation of the outcome
      hint: for means
      example: 1.0
      kind: number
      applies_if: {endpoint: [means]}
      outdated_by_rescaling: [target_effect]
    control_rate:
      meaning: rate of the outcome on control
      hint: for proportions
      example: null
      kind: number
      applies_if: {endpoint: [proportions]}
    events:
      meaning: events at the final analysis
      hint: for survival
      example: null
      kind: whole number
      applies_if: {endpoint: [survival]}
    allocation:
      meaning: treated patients for each control patient
      example: 1
      kind: number
    target_effect:
      meaning: hoped-for effect, treated minus control
      hint: or a log hazard ratio
      example: 0.3
      kind: number
      applies_if: {hazard_ratio: unset}
      outdated_by: [endpoint, sd, control_rate]
    hazard_ratio:
      meaning: hoped-for hazard ratio
      hint: for survival, instead of target_effect
      example: null
      kind: number
      applies_if: {endpoint: [survival]}
    lower_is_better:
      meaning: a lower effect is better
      hint: None means yes for survival only
      example: null
      kind: choice
      choices: [null, true, false]
    margin:
      meaning: non-inferiority margin, as a distance
      hint: '0 for superiority'
      example: 0.0
      kind: number
      applies_if: {margin_ratio: unset}
      outdated_by: [endpoint]
    margin_ratio:
      meaning: non-inferiority margin as a hazard ratio
      hint: instead of margin
      example: null
      kind: number
      applies_if: {endpoint: [survival]}
  The rules:
    looks:
      meaning: shares of the information at the interim looks
      example: [0.5]
      kind: list
    alpha:
      meaning: one-sided type I error
      example: 0.025
      kind: number
    two_sided:
      meaning: mirror the efficacy bounds, to stop for harm
      hint: alpha stays one-sided
      example: false
      kind: yes or no
    spending:
      meaning: alpha spending
      hint: or "pocock", "hwang-shih-decani", None
      example: obrien-fleming
      kind: choice
      choices: [obrien-fleming, pocock, hwang-shih-decani, null]
    gamma:
      meaning: parameter of Hwang-Shih-DeCani spending
      example: null
      kind: number
      applies_if: {spending: [hwang-shih-decani]}
    efficacy_looks:
      meaning: whether each look tests for efficacy
      hint: None for all
      example: null
      kind: list
      applies_if: {spending: set}
    efficacy:
      meaning: your own efficacy bounds
      hint: the final one last, with spending None
      example: null
      kind: list
      applies_if: {spending: unset}
    efficacy_scale:
      meaning: scale of own bounds
      hint: '"effect", "hazard-ratio", "one-sided-p"'
      example: z
      kind: choice
      choices: [z, effect, hazard-ratio, one-sided-p, two-sided-p]
      applies_if: {efficacy: set}
    futility:
      meaning: futility bound
      hint: or a list with one for each look, or None
      example: 0.1
      kind: list
      applies_if: {looks: set, futility_spending: unset}
      outdated_by: [endpoint, sd, control_rate, target_effect, hazard_ratio, margin, margin_ratio, lower_is_better, futility_scale]
    futility_scale:
      meaning: futility scale
      hint: or "z", "conditional-power", "hazard-ratio"
      example: effect
      kind: choice
      choices: [effect, z, conditional-power, hazard-ratio]
      applies_if: {looks: set, futility_spending: unset}
    futility_spending:
      meaning: beta spending
      hint: as for spending, and instead of futility
      example: null
      kind: choice
      choices: [obrien-fleming, pocock, hwang-shih-decani, null]
      applies_if: {looks: set}
    beta:
      meaning: type II error that futility_spending spends
      example: null
      kind: number
      applies_if: {futility_spending: set}
    futility_gamma:
      meaning: parameter of Hwang-Shih-DeCani beta spending
      example: null
      kind: number
      applies_if: {futility_spending: [hwang-shih-decani]}
    conditional_power_effect:
      meaning: effect in conditional power
      hint: None for the estimate
      example: null
      kind: number
      applies_if: {futility_scale: [conditional-power]}
    overrule:
      meaning: chance that the committee continues past the futility bound
      example: 0.0
      kind: number
      applies_if: {looks: set}
  The design prior:
    prior_mean:
      meaning: mean of the normal design prior
      hint: None to use the earlier trials
      example: 0.3
      kind: number
      applies_if: {prior_ratio: unset}
      outdated_by: [endpoint, sd, control_rate, target_effect, hazard_ratio, margin, margin_ratio, lower_is_better]
    prior_ratio:
      meaning: centre of that prior as a hazard ratio
      hint: instead of prior_mean
      example: null
      kind: number
      applies_if: {endpoint: [survival]}
    prior_sd:
      meaning: standard deviation of that prior
      hint: for survival, of the logarithm
      example: 0.4472136
      kind: number
      outdated_by: [endpoint, sd, control_rate, target_effect, hazard_ratio, margin, margin_ratio, lower_is_better]
    earlier_trials:
      meaning: earlier trials for a meta-analysis
      hint: '[estimate, standard error]s'
      example: null
      kind: list
    earlier_trials_file:
      meaning: file of earlier trials
      hint: 'such as "example:estimates"'
      example: null
      kind: file
      holds: {estimates: {}}
    earlier_trials_options:
      meaning: how to read that file
      example: null
      kind: options
      applies_if: {earlier_trials_file: set}
    heterogeneity_scale:
      meaning: half-normal prior scale of the between-trial SD
      example: null
      kind: number
  Targets:
    target_power:
      meaning: power for the sample size calculation
      example: 0.9
      kind: number
    target_pos:
      meaning: PoS for the sample size calculation
      example: 0.6
      kind: number
    pos_loss:
      meaning: PoS you would give up for a futility rule at the first look
      example: 0.01
      kind: number
      applies_if: {looks: set}
    target_pos_post:
      meaning: PoS you would like to have after the first look
      example: 0.8
      kind: number
      applies_if: {looks: set}
  The pace of the trial:
    time_unit:
      meaning: unit of time
      hint: '"days", "weeks", "years", or None for months'
      example: null
      kind: choice
      choices: [null, hours, days, weeks, months, years]
    accrual_rate:
      meaning: patients enrolled per time_unit
      hint: for dates and enrolment
      example: null
      kind: number
    accrual_steps:
      meaning: changes of speed
      hint: '[[6, 0.5]] is half speed until time 6'
      example: null
      kind: list
      applies_if: {accrual_rate: set}
    outcome_delay:
      meaning: time from enrolment to outcome
      hint: for means and proportions
      example: 0.0
      kind: number
      applies_if: {accrual_rate: set, endpoint: [means, proportions]}
    dropout:
      meaning: chance that an outcome is never seen
      hint: for means and proportions
      example: 0.0
      kind: number
      applies_if: {accrual_rate: set, endpoint: [means, proportions]}
    control_median:
      meaning: median time to the event on control
      hint: for survival
      example: null
      kind: number
      applies_if: {accrual_rate: set, endpoint: [survival]}
    dropout_hazard:
      meaning: rate of loss to follow-up
      hint: for survival
      example: 0.0
      kind: number
      applies_if: {accrual_rate: set, endpoint: [survival]}
  Your data:
    data_file:
      meaning: file of patients
      hint: 'such as "example:continuous"'
      example: null
      kind: file
      holds: {continuous: {endpoint: [means]}, binary: {endpoint: [proportions]}, survival: {}}
    data_options:
      meaning: how to read that file
      example: null
      kind: options
      applies_if: {data_file: set}
    interim_estimate:
      meaning: unblinded estimate of the effect
      hint: instead of a file
      example: null
      kind: number
      applies_if: {data_file: unset}
    interim_ratio:
      meaning: unblinded hazard ratio
      hint: instead of interim_estimate
      example: null
      kind: number
      applies_if: {endpoint: [survival]}
    interim_standard_error:
      meaning: standard error of that estimate, or of the ratio's log
      example: null
      kind: number
      applies_if: {data_file: unset}
    interim_size:
      meaning: patients or events behind that estimate
      hint: None for as planned
      example: null
      kind: whole number
      applies_if: {data_file: unset}
    interim_look:
      meaning: analysis that the data come from, counting from 1
      example: 1
      kind: whole number
    final:
      meaning: the data are those of the final analysis
      hint: instead of interim_look
      example: false
      kind: yes or no
    earlier_sizes:
      meaning: patients or events at each earlier look
      hint: None for as planned
      example: null
      kind: list
  How to run:
    seed:
      meaning: seed of the simulated patients and of the meta-analysis
      example: 2024
      kind: whole number
    confirmed:
      meaning: inputs that you mean to leave at the example's value
      example: []
      kind: list
