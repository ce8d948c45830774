# @package estimators.runs
# Heckman's runs tests: homogeneous, exchangeable and mirror images.
_target_: statedep.estimators.runs.Runs
