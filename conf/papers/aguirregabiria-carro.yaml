authors: Aguirregabiria and Carro
year: 2024
title: Identification of Average Marginal Effects in Fixed Effects Dynamic Discrete Choice Models
order: 1
runs: 1000
experiment: aguirregabiria_carro
main: Table 2
about: >-
  Table numbers are those of the working paper; the journal version numbers them differently. Their beta is our lag.
figures: We draw all six figures. Our copy lacks the images, so only the two rates that its text quotes are compared.
tables:
  Table 1:
    title: True values of the AME
    at: {estimand: ame, measure: truth}
    down: {dgp.lag: [-1, 1]}
    across: {dgp: {nouh: NoUH, finmix: FinMix, mixnor: MixNor}}
    published:
      lag -1: [-0.2311, -0.2164, -0.1130]
      lag +1: [0.2311, 0.2059, 0.1108]
    remarks:
      - {row: "-1", column: MixNor, corrected: -0.1114, why: Quadrature gives -0.111358 and the paper's Table 2 has -0.1113.}
  Table 2:
    title: Monte Carlo experiments
    note: The paper has 1,000 samples of N = 1,000 and T = 4. RE-MLE is not identified under NoUH and is not run there.
    down: {dgp.lag: [-1, 1], dgp: [nouh, finmix, mixnor], estimator: [fe_cml, re_mixture, pooled]}
    across:
      - {estimand: lag, measure: [truth, mean, sd]}
      - {estimand: ame, measure: [truth, mean, sd, rmse]}
    columns: [true lag, mean lag, SD lag, true ame, mean ame, SD ame, RMSE ame]
    published:
      NoUH(-1) FE-CMLE: [-1.0, -1.0074, 0.1310, -0.2311, -0.2314, 0.0235, 0.0235]
      NoUH(-1) RE-MLE: [-1.0, ~, ~, -0.2311, ~, ~, ~]
      NoUH(-1) NoUH-MLE: [-1.0, -0.9998, 0.0798, -0.2311, -0.2309, 0.0175, 0.0175]
      FinMix(-1) FE-CMLE: [-1.0, -1.0012, 0.1338, -0.2164, -0.2160, 0.0222, 0.0221]
      FinMix(-1) RE-MLE: [-1.0, -1.0036, 0.1214, -0.2164, -0.2165, 0.0215, 0.0214]
      FinMix(-1) NoUH-MLE: [-1.0, -0.5979, 0.0781, -0.2164, -0.1430, 0.0183, 0.0757]
      MixNor(-1) FE-CMLE: [-1.0, -1.0136, 0.2160, -0.1113, -0.1110, 0.0178, 0.0176]
      MixNor(-1) RE-MLE: [-1.0, -0.3604, 0.1825, -0.1113, -0.0470, 0.0218, 0.0679]
      MixNor(-1) NoUH-MLE: [-1.0, 1.7190, 0.1028, -0.1113, 0.4022, 0.0214, 0.5139]
      NoUH(+1) FE-CMLE: [1.0, 1.0013, 0.1654, 0.2311, 0.2344, 0.0526, 0.0527]
      NoUH(+1) RE-MLE: [1.0, ~, ~, 0.2311, ~, ~, ~]
      NoUH(+1) NoUH-MLE: [1.0, 0.9980, 0.0778, 0.2311, 0.2305, 0.0176, 0.0176]
      FinMix(+1) FE-CMLE: [1.0, 0.9982, 0.1841, 0.2059, 0.2089, 0.0539, 0.0539]
      FinMix(+1) RE-MLE: [1.0, 0.9864, 0.1296, 0.2059, 0.2034, 0.0315, 0.0316]
      FinMix(+1) NoUH-MLE: [1.0, 1.4100, 0.0843, 0.2059, 0.3212, 0.0183, 0.1168]
      MixNor(+1) FE-CMLE: [1.0, 1.0055, 0.2873, 0.1108, 0.1169, 0.0511, 0.0515]
      MixNor(+1) RE-MLE: [1.0, 1.4863, 0.1828, 0.1108, 0.2120, 0.0367, 0.1078]
      MixNor(+1) NoUH-MLE: [1.0, 3.2453, 0.1194, 0.1108, 0.6645, 0.0166, 0.5541]
    remarks:
      - {column: true lag, uncounted: it is an input of the simulation}
      - {column: true ame, uncounted: it repeats Table 1}
  Figure 6:
    title: Power of the Hausman tests of two types under MixNor(+1)
    note: The paper gives these two rates in its text, the first as a bound.
    at: {dgp: mixnor, dgp.lag: 1, estimator: re_mixture, variance: replications}
    down: {estimand: [hausman_lag, hausman_ame]}
    across: {measure: {rejection: rejection at 5%}}
    published:
      test on lag: [<0.50]
      test on ame: [0.80]
    remarks:
      - row: lag
        differs: >-
          Open. The text says that the test fails to reject in more than half of the samples. The means and SDs of the
          paper's own Table 2 imply a difference of 0.48 against a critical value of 0.43, so it should reject in more than half.
          No other variance that we tried gives both rates: with that of FE alone, about 0.35 here goes with 0.5 for ame.
  Table 3:
    title: Purchase occasions of a household in the ketchup data
    columns: [minimum, 5%, 25%, median, 75%, 95%, maximum]
    published:
      occasions: [3, 4, 5, 8, 12, 21, 52]
    remarks:
      - &absent {absent: "Needs ketchup.csv or consumer_feestimation.xls, which we cannot ship: pass --download or --data DIR."}
  Table 4:
    title: Transitions between brands, in percent
    note: Market shares leave out each household's first purchase.
    columns: [Heinz, Hunt's, Del Monte, Store]
    published:
      from Heinz: [78.95, 10.67, 6.98, 3.40]
      from Hunt's: [45.16, 32.30, 15.76, 6.78]
      from Del Monte: [41.11, 18.98, 34.07, 5.83]
      from Store: [42.32, 17.11, 13.38, 27.19]
      market share: [66.65, 15.63, 12.19, 5.53]
      persistence: [12.30, 16.67, 21.88, 21.66]
    remarks: [*absent]
  Table 5:
    title: Brand habits by conditional maximum likelihood
    note: Heinz's habit is fixed at 0, which with four brands is a restriction. Standard errors are from 1,000 resamples of households.
    runs: 1000
    columns: [T=6, T=6 s.e., T=8, T=8 s.e.]
    published:
      Hunt's: [0.2312, 0.0590, 0.2566, 0.0570]
      Del Monte: [0.1155, 0.0718, 0.1191, 0.0722]
      Store: [0.3245, 0.1166, 0.4675, 0.1106]
      histories: [4764, ~, 3396, ~]
    remarks:
      - *absent
      - column: s\.e
        variant: windows resampled
        evidence: &seen seen in the authors' code
        differs: &windows >-
          We resample households, as the paper's note describes. The authors' public program resamples the overlapping
          windows as if they were independent, which about halves the errors.
  Table 6:
    title: Average transition probabilities, and the split of persistence
    note: ATP is equation (30). Pers = ATE + UHet.
    runs: 1000
    columns: [T=6 Pers, T=6 ATP, T=6 ATE, T=6 UHet, T=8 Pers, T=8 ATP, T=8 ATE, T=8 UHet]
    published:
      Heinz: [0.1230, 0.6744, 0.0079, 0.1151, 0.1230, 0.6708, 0.0043, 0.1187]
      Heinz s.e.: [0.0033, 0.0057, 0.0066, 0.0068, 0.0033, 0.0062, 0.0067, 0.0069]
      Hunt's: [0.1667, 0.1752, 0.0189, 0.1478, 0.1667, 0.1788, 0.0225, 0.1442]
      Hunt's s.e.: [0.0077, 0.0075, 0.0107, 0.0109, 0.0077, 0.0072, 0.0106, 0.0109]
      Del Monte: [0.2188, 0.1324, 0.0105, 0.2183, 0.2188, 0.1345, 0.0126, 0.2062]
      Del Monte s.e.: [0.0090, 0.0067, 0.0112, 0.0115, 0.0090, 0.0062, 0.0110, 0.0113]
      Store: [0.2166, 0.0736, 0.0183, 0.1983, 0.2166, 0.0805, 0.0252, 0.1914]
      Store s.e.: [0.0062, 0.0071, 0.0094, 0.0099, 0.0062, 0.0072, 0.0094, 0.0099]
    remarks:
      - *absent
      - row: '[^.]$'
        column: ATP|ATE|UHet
        variant: periods swapped
        evidence: *seen
        differs: >-
          The printed values do not follow from equation (30). The authors' public program swaps its last two periods,
          which is not a consistent estimator. ATE and UHet inherit the difference.
      - {row: Del Monte$, column: T=6 UHet, corrected: 0.2083, why: That is the paper's own Pers - ATE.}
      - {row: '[^.]$', column: Pers, uncounted: it repeats Table 4}
      - {row: s\.e, column: ATP, variant: "periods swapped, windows resampled", evidence: *seen, differs: *windows}
      - row: s\.e
        column: Pers|ATE|UHet
        differs: >-
          Open. We resample households and recompute every part of the estimate. At T = 6 the printed errors of ATE are
          the root sum of squares of those of Pers and ATP. Those of Pers are near the binomial errors of P(j | j) over all
          the windows' pairs, but for Store, where that gives twice the printed 0.0062; so this is only a conjecture.
      - {row: s\.e, column: T=8 Pers, uncounted: it repeats the column for T = 6}
      - {row: (Heinz|Hunt's|Store) s, column: T=6 ATE, note: &accident "Where ours matches, it is by accident: the paper's error is not a bootstrap of households."}
      - {row: Del Monte s, column: T=8 ATE, note: *accident}
  Table 7:
    title: Weights of the AME for histories that start at 0
    stub: (first, last, later ones)
    note: &weights b is exp(lag). A blank is a stratum that cannot occur. The scorecard compares the formulas, and lists their values at lag = 1.
    columns: [T=4, T=5, T=6, T=7]
    published:
      (0,0,0): [0, 0, 0, 0]
      (0,0,1): [(b-1)/2, (b-1)/3, (b-1)/4, (b-1)/5]
      (0,1,1): [0, 0, 0, 0]
      (0,0,2): [0, (b-1)/(1+2b), 2(b-1)/(3+3b), 3(b-1)/(6+4b)]
      (0,1,2): [(b-1)/(1+b), (b-1)/(2+b), (b-1)/(3+b), (b-1)/(4+b)]
      (0,0,3): [~, 0, (b-1)/(2+2b), (b-1)(1+2b)/(1+6b+3b²)]
      (0,1,3): [0, (b-1)/(2+b), (b-1)(1+b)/(1+4b+b²), (b-1)(2+b)/(3+6b+b²)]
      (0,0,4): [~, ~, 0, (b-1)/(3+2b)]
      (0,1,4): [~, 0, (b-1)/(3+b), (b-1)(2+b)/(3+6b+b²)]
      (0,0,5): [~, ~, ~, 0]
      (0,1,5): [~, ~, 0, (b-1)/(4+b)]
      (0,1,6): [~, ~, ~, 0]
  Table 8:
    title: Weights of the AME for histories that start at 1
    stub: (first, last, later ones)
    note: *weights
    columns: [T=4, T=5, T=6, T=7]
    published:
      (1,0,0): [0, 0, 0, 0]
      (1,0,1): [(b-1)/(1+b), (b-1)/(2+b), (b-1)/(3+b), (b-1)/(4+b)]
      (1,1,1): [0, 0, 0, 0]
      (1,0,2): [0, (b-1)/(2+b), (b-1)(1+b)/(1+4b+b²), (b-1)(2+b)/(3+6b+b²)]
      (1,1,2): [(b-1)/2, (b-1)/(1+2b), (b-1)/(2+2b), (b-1)/(3+2b)]
      (1,0,3): [~, 0, (b-1)/(3+b), (b-1)(2+b)/(3+6b+b²)]
      (1,1,3): [0, (b-1)/3, 2(b-1)/(3+b), (b-1)(1+2b)/(1+6b+3b²)]
      (1,0,4): [~, ~, 0, (b-1)/(4+b)]
      (1,1,4): [~, 0, (b-1)/4, 3(b-1)/(6+4b)]
      (1,0,5): [~, ~, ~, 0]
      (1,1,5): [~, ~, 0, (b-1)/5]
      (1,1,6): [~, ~, ~, 0]
    remarks:
      - {row: "1,1,3", column: T=6, corrected: 2(b-1)/(3+3b), why: "Enumeration gives it, as does the mirror-image row (0,0,2) of Table 7."}
