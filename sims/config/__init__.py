"""From YAML and overrides to an experiment: parse, compose, sweep, build. Only this package knows Hydra."""
