"""The shipped configs: processes, estimators, experiments and published figures."""
