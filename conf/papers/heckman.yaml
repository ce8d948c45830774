authors: Heckman
year: 1978
title: >-
  Simple Statistical Models for Discrete Panel Data Developed and Applied to Test the Hypothesis of True State Dependence
  against the Hypothesis of Spurious State Dependence
order: 3
experiment: heckman
own_study: true
main: Table 3
about: >-
  The paper has no Monte Carlo study; the one here is ours. Under bernoulli, bernoulli_effects and the latent processes
  there is no true dependence, and the true lag is 0.
figures: We do not draw Figures 1 and 2, which are sketches of regions of integration and hold no numbers.
tables:
  Table 1:
    title: Relations between the probabilities of patterns
    note: 1 means that the relation holds, on the exact probabilities of a shipped process. The paper's second line has 101 for 010.
    columns: [holds]
    published:
      "homogeneous Bernoulli: 110 = 011 = 101": [1]
      "homogeneous Bernoulli: 100 = 001 = 010": [1]
      "heterogeneous Bernoulli: 110 = 011 = 101": [1]
      "heterogeneous Bernoulli: 100 = 001 = 010": [1]
      "latent Markov: 110 = 011 ≠ 101": [1]
      "latent Markov: 001 = 100 ≠ 010": [1]
      "true dependence: 011 > 101 > 110": [1]
      "true dependence: 001 > 010 > 100": [1]
      "true dependence, correlated: 011 ≠ 101 ≠ 110": [1]
      "true dependence, correlated: 001 ≠ 010 ≠ 100": [1]
  Table 3:
    title: Runs tests on the participation of 198 women, with the counts that each model predicts
    note: Our counts are the paper's data with its misprint corrected, not a result.
    columns: [count, homogeneous, random effects, stationary]
    published:
      "000": [~, 27.8, ~, ~]
      "001": [~, 25.7, ~, 4.5]
      "010": [~, 25.7, ~, ~]
      "100": [~, 25.7, ~, 4.5]
      "110": [~, 23.7, ~, 9]
      "101": [10, 23.7, ~, ~]
      "011": [1, 23.7, ~, 9]
      "111": [~, 21.8, ~, ~]
      χ²: [~, 362.6, ~, .33]
      degrees of freedom: [~, 6, 4, 2]
      5% critical value: [~, 12.60, ~, 5.99]
    remarks:
      - {row: "101", column: count, corrected: 1, why: &swapped "The counts of 101 and 011 are swapped: as printed, the mirror-image χ² would be 5.56 and its predictions 4.5, not the paper's 0.33 and 9."}
      - {row: "011", column: count, corrected: 10, why: *swapped}
      - {column: count, uncounted: we only type these data in}
      - row: '^[01]+$'
        column: homogeneous
        variant: the share of ones rounded to 0.48
        evidence: confirmed on other cells
        differs: The paper predicts from the share of ones rounded to 0.48, as its note says; the share is 0.4815.
      - row: χ²
        column: homogeneous
        variant: the printed predictions
        evidence: fitted after looking
        differs: The paper sums the statistic from its rounded predictions.
  Table 4:
    title: Wald tests in the generalised linear probability model
    columns: [intercept only, with regressors]
    published:
      "random effects: Wald": [7.6, 165]
      "random effects: 5% critical value": [9.49, 41.3]
      "stationary: Wald": [4.6, 90.2]
      "stationary: 5% critical value": [5.99, 23.7]
    remarks:
      - {column: regressors, absent: "Needs the paper's microdata, which we do not have."}
      - row: Wald
        differs: >-
          Open. Table 3's counts do not give the printed statistics, whether or not 101 and 011 are swapped. The paper drops
          about a tenth of its sample for the column with regressors, and may have done so here too.
