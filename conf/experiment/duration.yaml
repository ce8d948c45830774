# Duration dependence, when the first spell is fresh and when it began before the sample.
dgp: duration
n: 8000
t: 8
estimands: [lag, lag_d2, ame_d01, ame_d12, ame_d02]
estimators:
  fe_duration:
  fresh: {use: fe_duration, initial_spell: fresh}
sweep:
  fresh_start: estimators=[fe_duration,fresh]
  earlier_start: dgp.initial.presample=3 estimators=[fe_duration]
