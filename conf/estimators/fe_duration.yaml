# @package estimators.fe_duration
# Fixed-effects logit whose lag depends on the spell's length.
_target_: statedep.estimators.fixed.FeDuration
initial_spell: unknown
