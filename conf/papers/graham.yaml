authors: Graham
year: 2021
title: Heterogenous Markov Chain Models
order: 5
experiment: graham
own_study: true
main: Closed forms
about: >-
  The notes print formulas and no numbers, so the scorecard checks each formula
  against a direct calculation with the transition matrix. The study of hard assignment against EM is ours.
figures: The notes have no figures; those here are ours.
tables:
  Closed forms:
    title: A second-order chain, with A, B, C, D for the chance of a 1 after the states 00, 01, 10, 11
    note: The scorecard compares at many points. Ours is shown at A = 0.1, B = 0.25, C = 0.45, D = 0.7.
    columns: [value]
    published:
      (2) steady-state chance of 00: [(1-B)(1-D)/((1-B)(1-D)+2A(1-D)+AC)]
      (2) steady-state chance of 01: [A(1-D)/((1-B)(1-D)+2A(1-D)+AC)]
      (2) steady-state chance of 10: [A(1-D)/((1-B)(1-D)+2A(1-D)+AC)]
      (2) steady-state chance of 11: [AC/((1-B)(1-D)+2A(1-D)+AC)]
      (6) three ones from 11: [DDDD]
      (7) limiting state dependence: [(AC-A(1-D))/((1-B)(1-D)+2A(1-D)+AC)]
      (8) three ones from 00: [ACD]
      (8) three ones from 01: [BCD]
      (8) three ones from 10: [CDD]
      (8) three ones from 11: [DDD]
    remarks:
      - {row: \(6, corrected: DDD, why: "(6) lists one period more than the s of its text and of (8)."}
      - row: \(7
        corrected: C/(C+1-D)-A/(A+1-B)
        why: The matrix (3) holds joint, not conditional, probabilities, so (7) is not 0 for independent trials.
