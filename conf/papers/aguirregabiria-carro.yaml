title: Aguirregabiria and Carro
order: 1
runs: 1000
experiment: aguirregabiria_carro
about: >-
  "Identification of Average Marginal Effects in Fixed Effects Dynamic Discrete Choice Models". Table numbers are those
  of the working paper; the 2024 journal version numbers them differently. Their beta is our lag.
tables:
  Table 1:
    title: True values of the AME
    columns: [NoUH, FinMix, MixNor]
    rows:
      lag -1: [-0.2311, -0.2164, -0.1130]
      lag +1: [0.2311, 0.2059, 0.1108]
    remarks:
      - {row: "-1", column: MixNor, corrected: -0.1114, why: Quadrature gives -0.111358 and the paper's Table 2 has -0.1113.}
  Table 2:
    title: Monte Carlo experiments
    note: The paper has 1,000 samples of N = 1,000 and T = 4. RE-MLE is not identified under NoUH and is not run there.
    columns: [true lag, mean lag, SD lag, true ame, mean ame, SD ame, RMSE ame]
    rows:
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
  Figure 6:
    title: Power of the Hausman tests of two types under MixNor(+1)
    note: The paper gives these two rates in its text, the first as a bound.
    columns: [rejection at 5%]
    rows:
      test on lag: [<0.50]
      test on ame: [0.80]
    remarks:
      - row: lag
        differs: >-
          Open. The text says that the test fails to reject in more than half of the samples. The means and SDs of the
          paper's own Table 2 imply a difference of 0.48 against a critical value of 0.43, so it should reject in more than half.
  Table 7:
    title: Weights of the AME for histories that start at 0
    stub: (first, last, later ones)
    note: &weights b is exp(lag). A blank is a stratum that cannot occur. The scorecard compares the formulas, and lists their values at lag = 1.
    columns: [T=4, T=5, T=6, T=7]
    rows:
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
    rows:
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
