# @package estimators.probit
# Heckman's dynamic probit with serially correlated errors.
_target_: statedep.estimators.serial.Probit
errors: ar1
