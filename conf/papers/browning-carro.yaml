authors: Browning and Carro
year: 2014
title: Dynamic binary outcome models with maximal heterogeneity
order: 4
experiment: browning_carro
main: Table 5.2
about: >-
  Their T counts transitions, so a panel has T + 1 periods, and S is the number of types. Section 6 rests on the Danish
  register, which is not public.
figures: >-
  We draw the left panel of Figure 6.1, which needs only Table 6.3. We do not draw its right panel, nor Figures 6.2 and
  6.3: they need the register, or estimates that the paper does not print.
tables:
  Table 2.1:
    title: The paths of three periods
    stub: path
    columns: [n00, n01, n10, n11, probability]
    published:
      "000": [2, 0, 0, 0, (1-P)(1-G)(1-G)]
      "001": [1, 1, 0, 0, (1-P)(1-G)G]
      "010": [0, 1, 1, 0, (1-P)G(1-H)]
      "011": [0, 1, 0, 1, (1-P)GH]
      "100": [1, 0, 1, 0, P(1-H)(1-G)]
      "101": [0, 1, 1, 0, P(1-H)G]
      "110": [0, 0, 1, 1, PH(1-H)]
      "111": [0, 0, 0, 2, PHH]
  Table 3.1:
    title: The periods that S types need
    columns: [S=1, S=2, S=3, S=4, S=5, S=6, S=8, S=14, S=25, S=50, S=100, S=138]
    published:
      distinct paths: [4, 8, 14, 22, 22, 32, 32, 58, 112, 212, 422, 544]
      fewest periods: [2, 3, 4, 5, 5, 6, 6, 8, 11, 15, 21, 24]
      periods by the 2013 bound: [2, 4, 6, 8, 10, 12, 16, 28, 30, 50, 200, 276]
    remarks:
      - {row: paths, column: S=138, corrected: 554, why: "(2.14) gives 23 × 24 + 2."}
      - {row: "2013", column: S=25, corrected: 50, why: &twice The bound is 2S periods.}
      - {row: "2013", column: S=50, corrected: 100, why: *twice}
      - {row: "2013", uncounted: "we only type in the bound of the earlier paper, 2S"}
  Table 5.1:
    title: Distinct paths with a discrete covariate
    columns: [T=2, T=3, T=4, T=5, T=6, T=7, T=8]
    published:
      2 values: [60, 184, 472, 1056, 2132, 3976, 6964]
      4 values: [464, 2656, 12088, 45888, 151456, 447648, 1210032]
      6 values: [1548, 12984, 84852, 454104, 2079840, ~, ~]
  Table 5.2:
    title: The most types that can be identified
    columns: [T=2, T=3, T=4, T=5, T=6, T=7, T=23]
    published:
      no covariates: [2, 3, 5, 8, 11, 14, 138]
      constant x, free shares: [2, 3, 5, 8, 11, 14, 138]
      constant x, 10 values, independent shares: [2, 4, 6, 10, 13, 18, 178]
      constant x, 10 values, index: [9, 16, 26, 39, 54, 71, 691]
      time dummies: [1, 1, 2, 2, 3, 3, 11]
      2 common x, index: [1, 1, 2, 4, 5, 7, 69]
      varying x, 2 values, independent shares: [7, 24, 63, 141, 286, 531, ~]
      varying x, 4 values, independent shares: [30, 184, 851, 3214, 10390, 29393, ~]
      varying x, 4 values, index: [40, 218, 992, 3215, 9648, 25474, ~]
      varying x, 6 values, index: [133, 1063, 6423, 31342, 128565, ~, ~]
    remarks:
      - {row: "4 values, index", column: T=4, corrected: 922, why: "(5.12) gives (12088 - 1024 + 6) / 12."}
  Section 6.2:
    title: What Table 6.3's estimates imply, against the paper's other figures
    note: The published share is the register's (Table 6.1), so its z counts sampling error.
    columns: [implied]
    published:
      never unemployed, %: [36.4]
      correlation of G and H: [-0.35]
    remarks:
      - row: correlation
        differs: >-
          Open. Table 6.3's G, H and shares do not give the correlation that the text reports from them. The plain
          correlation of share × G and share × H is -0.346, but it was one of about 20 formulas tried: a conjecture.
  Table 6.1:
    title: Incidence of unemployment
    columns: [number, percent]
    published:
      no unemployment: [936, 36.4]
      at most 1 year: [1141, 44.4]
      at most 2 years: [1291, 50.2]
      at most 3 years: [1435, 55.8]
      at most 5 years: [1710, 66.5]
      at most 10 years: [2188, 85.1]
      at most 20 years: [2519, 98.0]
      all years: [16, 0.6]
      sample: [2571, ~]
    remarks: &register [{absent: "Needs the Danish register, which is not public."}]
  Table 6.2:
    title: Fit by number of types
    columns: [d.f., LR, shares at 0.01]
    published:
      S=2: [547, 1063, 0]
      S=3: [543, 701, 0]
      S=4: [539, 605, 0]
      S=5: [535, 536, 0]
      S=6: [531, 512, 0]
      S=7: [527, 500, 0]
      S=8: [523, 494, 0]
      S=9: [519, 491, 1]
      S=10: [515, 491, 2]
    remarks: *register
  Table 6.3:
    title: Estimates with five types, in percent
    columns: [P, P s.e., G, G s.e., H, H s.e., M, M s.e., share, share s.e.]
    published:
      group 1: [26.9, 4.5, 0.3, 0.1, 86.8, 1.2, 86.5, 1.3, 33.9, 5.3]
      group 2: [63.9, 5.7, 9.8, 1.1, 68.8, 1.6, 59.0, 1.7, 28.4, 3.1]
      group 3: [0.8, 5.5, 2.7, 0.9, 48.3, 6.8, 45.6, 6.8, 23.4, 5.2]
      group 4: [73.4, 4.2, 35.8, 3.1, 81.6, 1.2, 45.8, 2.7, 7.8, 1.3]
      group 5: [25.1, 5.6, 18.6, 1.8, 34.5, 4.1, 15.9, 4.6, 6.5, 1.5]
    remarks: *register
  Table 6.4:
    title: Tests of age and cyclical effects
    columns: [d.f., χ²]
    published:
      age and cycle: [20, 808]
      age only: [10, 766]
      cycle only: [10, 163]
    remarks: *register
  Table 6.5:
    title: Fit by number of types, on six waves
    columns: [d.f., LR, shares at 0.01]
    published:
      S=1: [56, 419.7, 0]
      S=2: [48, 79.5, 0]
      S=3: [40, 56.4, 0]
      S=4: [32, 36.4, 0]
      S=5: [24, 24.4, 0]
      S=6: [16, 19.9, 0]
      S=7: [8, 13.5, 1]
      S=8: [0, 12.8, 2]
    remarks: *register
