# Habits among three alternatives, from whole histories and from overlapping windows.
dgp: brands
n: 2000
t: 7
estimands: [habit_1, stay_1, ate_1, switch_1_2]
estimators:
  fe_multinomial:
  windows: {use: fe_multinomial, window: 5}
  switching: {use: fe_multinomial, habits: switching}
