authors: Cameron and Taber
year: 1994
title: Nonparametric maximum likelihood for dynamic discrete choice
order: 2
runs: 100
experiment: cameron_taber
main: Table 1A
about: >-
  Our copy has no title page, so that title is a description and the attribution is unconfirmed. Errors are standard
  logistic, not of variance 1 as the note to Table 1 says. Standard errors are outer products of each unit's scores. Our
  numbers of runs are scaled to the paper's total.
figures: We draw the paper's one figure.
tables:
  Table 1A:
    title: The slope with a normal effect, by number of support points
    columns: &by_points [runs, mean, SD, median, mean of SE, SD of SE]
    published:
      all runs: [100, 1.0021, .053, 0.9935, 0.0484, .002]
      3 points: [1, 0.9386, ~, 0.9386, 0.0484, ~]
      4 points: [92, 1.0028, .053, 0.9949, 0.0484, .002]
      5 points: [7, 1.0016, .052, 0.9845, 0.0475, .002]
      no correction: [100, 0.6248, .040, 0.6264, 0.0311, .002]
    remarks:
      - &total {row: all runs|no correction, column: runs, uncounted: we scale our runs to this total}
      - {row: 3 points, column: median, uncounted: &one_run it repeats the mean of the paper's one run}
  Table 1B:
    title: The slope with a binomial effect, by number of support points
    columns: *by_points
    published:
      all runs: [100, 0.9976, .047, 0.9947, 0.0408, .002]
      2 points: [91, 0.9971, .047, 0.9943, 0.0407, .002]
      3 points: [9, 1.0026, .048, 0.9950, 0.0421, .001]
      no correction: [100, 0.8138, .038, 0.8068, 0.0348, .002]
    remarks: [*total]
  Table 2A:
    title: Support points and masses with a normal effect
    stub: point
    columns: &support [mean point, SD point, median point, mean mass, SD mass, median mass]
    published:
      1 of 3: [-2.67, ~, -2.67, .45, ~, .45]
      2 of 3: [-0.44, ~, -0.44, .37, ~, .37]
      3 of 3: [1.63, ~, 1.63, .19, ~, .19]
      1 of 4: [-4.25, 2.92, -3.46, .25, .08, .27]
      2 of 4: [-1.32, .39, -1.27, .36, .04, .37]
      3 of 4: [0.44, .36, 0.45, .27, .05, .26]
      4 of 4: [2.54, .59, 2.46, .12, .04, .12]
      1 of 5: [-9.99, 7.51, -3.99, .16, .05, .16]
      2 of 5: [-1.84, .25, -1.70, .31, .04, .31]
      3 of 5: [-0.21, .22, -0.11, .32, .03, .31]
      4 of 5: [1.44, .26, 1.37, .17, .02, .18]
      5 of 5: [8.80, 7.60, 4.37, .04, .02, .03]
    remarks:
      - {row: of 3, runs: 1}
      - {row: of 3, column: median, uncounted: *one_run}
      - {row: of 4, runs: 92}
      - {row: of 5, runs: 7}
      - &runaway
        row: (1 of [345]|5 of 5)
        column: (mean|SD) point
        variant: infinite points at ±18
        evidence: &fitted fitted after looking
        differs: >-
          In some samples the likelihood rises for ever as an outer point moves out. We leave those points out; the paper's
          search stopped at large finite values, which dominate its mean and SD. The medians agree.
  Table 2B:
    title: Support points and masses with a binomial effect
    stub: point
    columns: *support
    published:
      1 of 2: [-1.00, .06, -1.00, .50, .03, .51]
      2 of 2: [1.01, .07, 1.01, .50, .03, .49]
      1 of 3: [-3.96, 4.33, -1.66, .21, .20, .18]
      2 of 3: [-0.27, .73, -0.48, .44, .08, .46]
      3 of 3: [1.40, .62, 1.15, .35, .19, .43]
    remarks:
      - {row: of 2, runs: 91}
      - {row: of 3, runs: 9}
      - *runaway
  Table 3:
    title: Standard errors of the slope
    note: For the expected information we average the samples' outer products, where the paper integrates over the outcomes.
    columns: ["normal: mean of SE", "normal: SD of SE", "binomial: mean of SE", "binomial: SD of SE"]
    published:
      nonparametric: [0.484, .002, .0408, .002]
      form known: [0.482, .002, .0407, .002]
      true parameters: [0.482, .002, .0407, .002]
      expected information: [0.479, ~, .0407, ~]
    remarks:
      - {row: nonparametric, column: "normal: mean", corrected: 0.0484, why: &tenfold "The column is ten times too large; Table 1 has 0.0484."}
      - {row: known|true, column: "normal: mean", corrected: 0.0482, why: *tenfold}
      - {row: expected, column: "normal: mean", corrected: 0.0479, why: *tenfold}
      - {row: nonparametric, column: SD|binomial, uncounted: &table_1 it repeats Table 1}
  Table 4:
    title: The slope under three distributions of the effect and three corrections
    note: The mixture is half N(-3, 9) and half N(15, 9). The exponential effect is -1 plus an exponential with mean 8.
    at: {estimand: x, grid: [normal, shapes]}
    down: {dgp: [static_normal, static_mixture, static_exponential], estimator: [pooled, re_normal, npmle]}
    across: {measure: &slope {mean: mean, sd: SD, mean_se: mean of SE, sd_se: SD of SE}}
    published:
      "normal effect, correction: none": [0.6248, .040, .0311, .002]
      "normal effect, correction: normal": [0.9998, .053, .0482, .002]
      "normal effect, correction: nonparametric": [1.0021, .053, .0484, .002]
      "mixture effect, correction: none": [0.1632, .032, .0275, .001]
      "mixture effect, correction: normal": [0.8487, .099, .0792, .006]
      "mixture effect, correction: nonparametric": [1.0008, .093, .0891, .007]
      "exponential effect, correction: none": [0.5701, .053, .0431, .002]
      "exponential effect, correction: normal": [1.0004, .070, .0673, .004]
      "exponential effect, correction: nonparametric": [1.0006, .068, .0681, .004]
    remarks:
      - row: "mixture effect, correction: normal"
        variant: &nodes 11 nodes, one search
        variant_at: {grid: variant_search, estimator: one_search}
        evidence: *fitted
        differs: &too_few >-
          The paper seems to integrate on 11 fixed Gauss-Hermite nodes, too few for so large a sigma. The likelihood then
          has several local maxima, and one quasi-Newton search from (1, 1, 1) ends at different ones in different samples.
      - row: "exponential effect, correction: normal"
        variant: 11 nodes
        variant_at: {grid: variant_nodes, estimator: re_normal_11}
        evidence: &confirmed confirmed on other cells
        differs: &as_mixture The paper seems to integrate on 11 fixed Gauss-Hermite nodes, as under the mixture effect.
      - {row: "normal effect, correction: non", uncounted: *table_1}
      - {row: "normal effect, correction: normal", column: SE, uncounted: it repeats Table 3}
  Table 5A:
    title: Predicted probabilities that the first outcomes are ones, with the mixture effect
    columns: &predictions [P(1), SD of P(1), P(11), SD of P(11), P(11111), SD of P(11111)]
    published:
      "x=0, truth": [.598, ~, .558, ~, .530, ~]
      "x=0, correction: none": [.600, .023, .360, .027, .079, .015]
      "x=0, correction: normal": [.559, .126, .486, .142, .428, .153]
      "x=0, correction: nonparametric": [.595, .023, .555, .025, .527, .026]
      "x=0.675, truth": [.627, ~, .581, ~, .545, ~]
      "x=0.675, correction: none": [.626, .022, .392, .027, .097, .017]
      "x=0.675, correction: normal": [.601, .118, .525, .134, .454, .152]
      "x=0.675, correction: nonparametric": [.624, .022, .578, .024, .542, .025]
      "x=-0.675, truth": [.573, ~, .540, ~, .519, ~]
      "x=-0.675, correction: none": [.573, .025, .329, .028, .079, .015]
      "x=-0.675, correction: normal": [.519, .133, .480, .148, .454, .152]
      "x=-0.675, correction: nonparametric": [.571, .024, .538, .025, .516, .026]
    remarks:
      - {row: "-0.675, correction: none", column: ^P.11111, corrected: .062, why: "It repeats the row of x = 0. Without a correction it is P(1) to the fifth power."}
      - {row: "-0.675, correction: none", column: SD of P.11111, differs: "Open. The printed SD repeats the row of x = 0, as the mean beside it does."}
      - {row: "correction: normal", variant: *nodes, evidence: *fitted, differs: *too_few}
      - row: "-0.675, correction: normal"
        column: P.11111
        note: "A likely misprint: .454 (.152) repeats the row of x = 0.675, although the chance must rise with x."
      - &truth {row: truth, differs: "Open. Ours is exact. The printed probability is off by less than 0.002, as a simulated or coarsely integrated one would be."}
  Table 5B:
    title: Predicted probabilities with the exponential effect
    columns: *predictions
    published:
      "x=0, truth": [.860, ~, .785, ~, .690, ~]
      "x=0, correction: none": [.867, .011, .751, .020, .489, .032]
      "x=0, correction: normal": [.865, .031, .799, .039, .692, .041]
      "x=0, correction: nonparametric": [.860, .012, .787, .017, .690, .021]
      "x=0.675, truth": [.905, ~, .844, ~, .750, ~]
      "x=0.675, correction: none": [.905, .009, .819, .016, .608, .030]
      "x=0.675, correction: normal": [.904, .027, .854, .035, .765, .044]
      "x=0.675, correction: nonparametric": [.906, .009, .845, .019, .750, .020]
      "x=-0.675, truth": [.807, ~, .726, ~, .633, ~]
      "x=-0.675, correction: none": [.816, .015, .665, .024, .362, .033]
      "x=-0.675, correction: normal": [.815, .035, .732, .039, .613, .034]
      "x=-0.675, correction: nonparametric": [.808, .015, .727, .019, .636, .022]
    remarks:
      - {row: "correction: normal", variant: 11 nodes, evidence: *confirmed, differs: *as_mixture}
      - *truth
  Table 5C:
    title: Predicted probabilities with the normal effect
    columns: *predictions
    published:
      "x=0, truth": [.352, ~, .212, ~, .098, ~]
      "x=0, correction: none": [.352, .015, .124, .010, .005, .001]
      "x=0, correction: normal": [.352, .015, .210, .014, .094, .011]
      "x=0, correction: nonparametric": [.353, .015, .212, .014, .097, .011]
      "x=0.675, truth": [.451, ~, .299, ~, .157, ~]
      "x=0.675, correction: none": [.452, .016, .205, .015, .005, .001]
      "x=0.675, correction: normal": [.452, .015, .299, .015, .156, .014]
      "x=0.675, correction: nonparametric": [.452, .016, .301, .016, .158, .004]
      "x=-0.675, truth": [.263, ~, .139, ~, .055, ~]
      "x=-0.675, correction: none": [.262, .014, .069, .007, .001, .000]
      "x=-0.675, correction: normal": [.262, .015, .138, .012, .056, .008]
      "x=-0.675, correction: nonparametric": [.264, .014, .140, .012, .052, .009]
    remarks:
      - {row: "=0.675, correction: none", column: ^P.11111, corrected: .019, why: &repeats "It repeats the row of x = 0. Without a correction it follows from P(1) to the fifth power."}
      - {row: "=0.675, correction: none", column: SD of P.11111, corrected: .003, why: *repeats}
      - {row: "=0.675, correction: nonparametric", column: SD of P.11111, differs: "Open. Probably a misprint of .014, which the normal correction has just above it."}
      - {row: "-0.675, correction: nonparametric", column: ^P.11111, differs: "Open. The paper's own test flags this mean as off the truth of .055, which ours agrees with."}
      - *truth
  Table 6A:
    title: The slope with x fixed over time and a normal effect
    columns: *by_points
    published:
      all runs: [100, 0.9993, .257, 1.0052, .1604, .031]
      3 points: [55, 0.9185, .247, 0.9597, .1453, .020]
      4 points: [41, 1.0919, .234, 0.9901, .1792, .030]
      5 points: [4, 1.1600, .280, 1.0112, .1945, .061]
      no correction: [100, 0.6113, .062, 0.6174, .0162, .001]
    remarks:
      - *total
      - row: all runs|points
        variant: 125 units
        evidence: *fitted
        differs: &fewer_units >-
          The paper seems to have used 125 units here, not the stated 500, with which its uncorrected row matches.
          The size was chosen from a small scan.
  Table 6B:
    title: The slope with x fixed over time and a binomial effect
    columns: *by_points
    published:
      all runs: [100, 0.9957, .059, 0.9939, .0559, .004]
      2 points: [90, 0.9934, .058, 0.9939, .0554, .003]
      3 points: [10, 1.0164, .070, 1.0151, .0606, .005]
      no correction: [100, 0.8133, .053, 0.8062, .0234, .001]
    remarks: [*total]
  Table 6C:
    title: Standard errors with x fixed over time
    columns: ["normal: mean", "normal: mean of SE", "normal: SD of SE", "binomial: mean", "binomial: mean of SE", "binomial: SD of SE"]
    published:
      form known: [1.0209, .1870, .018, 0.9923, .0550, .004]
      true parameters: [~, .1884, .020, ~, .0550, .004]
    remarks:
      - column: ^normal
        variant: 125 units, 11 nodes
        evidence: *confirmed
        differs: >-
          Even at the true parameters, which involve no search, the stated design gives 0.108. The 125 units of Table 6A
          and the 11 nodes of Table 4 together give the printed errors.
  Table 7A:
    title: A thousand runs with 500 units
    runs: 1000
    columns: *by_points
    published:
      all runs: [1000, 1.0000, .050, 0.9996, .0484, 0.002]
      3 points: [25, 0.9694, .041, 0.9735, .0472, 0.002]
      4 points: [899, 0.9999, .049, 0.9995, .0480, 0.002]
      5 points: [76, 1.0118, .051, 1.0092, .0491, 0.002]
    remarks: [*total]
  Table 7B:
    title: A thousand runs with 250 units
    runs: 1000
    columns: *by_points
    published:
      all runs: [1000, 1.0021, .067, 0.9904, .0689, .004]
      3 points: [440, 0.9801, .066, 0.9898, .0674, .004]
      4 points: [550, 1.0045, .068, 1.0001, .0695, .004]
      5 points: [10, 1.0483, .093, 1.0115, .0705, .004]
    remarks:
      - row: all runs
        column: mean$
        note: "A likely misprint: 1.0021 repeats Table 1, and the table's own rows average 0.9942."
      - *total
      - column: runs
        differs: >-
          Open. We stop at four points more often, with the paper's diffuse starts too. Its counts average 3.57 points, its own
          Table 10 has 3.66 for this design, and we have about 3.8.
  Table 8:
    title: Normality of the slope, and the size of its t-test
    runs: 1000
    note: A p-value is uniform when the slope is normal, so its z compares the two p-values' normal quantiles.
    columns: [500 units, 250 units]
    published:
      Shapiro-Wilk p-value: [.87, .61]
      rejections at 1%: [.016, .010]
      rejections at 5%: [.053, .046]
      rejections at 10%: [.100, .089]
  Table 9A:
    title: Stopping rules, with x varying over time
    at: {grid: [normal, normal_search, binomial]}
    down: &rules {estimator: [npmle_bic, npmle, npmle_gain]}
    across: &shapes
      - {dgp: static_normal, estimand: x, measure: *slope}
      - {dgp: static_normal, estimand: points, measure: mean}
      - {dgp: static_binomial, estimand: x, measure: *slope}
      - {dgp: static_binomial, estimand: points, measure: mean}
    columns: &both
      - "normal: mean"
      - "normal: SD"
      - "normal: mean of SE"
      - "normal: SD of SE"
      - "normal: points"
      - "binomial: mean"
      - "binomial: SD"
      - "binomial: mean of SE"
      - "binomial: SD of SE"
      - "binomial: points"
    published:
      BIC: [0.9974, .053, .0480, .002, 3.70, 0.9964, .047, .0407, .002, 2.00]
      AIC: [1.0021, .053, .0484, .002, 4.06, 0.9976, .047, .0408, .002, 2.09]
      gain of 0.01: [1.0045, .054, .0486, .002, 4.72, 1.0007, .047, .0412, .002, 2.71]
    remarks:
      - &better_search
        row: gain
        variant: diffuse starts
        variant_at: {grid: variant_starts, estimator: npmle_gain_diffuse}
        evidence: *fitted
        differs: >-
          Our search tries every peak of the directional derivative, and so finds small gains that add points. A single
          search from the diffuse starts of Table 11 finds fewer.
      - {row: AIC, uncounted: *table_1}
  Table 9B:
    title: Stopping rules, with x fixed over time
    at: {grid: [normal_fixed_x, binomial_fixed_x]}
    down: *rules
    across: *shapes
    columns: *both
    published:
      BIC: [0.9361, .254, .1402, .022, 3.01, 0.9923, .058, .0550, .004, 2.00]
      AIC: [0.9993, .257, .1605, .031, 3.49, 0.9957, .059, .0559, .004, 2.10]
      gain of 0.01: [1.0897, .259, .1906, .028, 4.34, 1.0046, .060, .0595, .004, 2.74]
    remarks:
      - {<<: *better_search, variant_at: {grid: variant_starts_fixed_x, estimator: npmle_gain_diffuse}}
      - {column: ^normal, variant: 125 units, variant_at: {grid: variant_fixed_x}, evidence: *fitted, differs: *fewer_units}
      - row: gain
        column: ^normal
        variant: 125 units, diffuse starts
        variant_at: {grid: variant_fixed_x, estimator: npmle_gain_diffuse}
        differs: The paper seems to have used 125 units, as in Table 6A, and a search that finds fewer points, as in Table 9A.
      - {row: AIC, uncounted: it repeats Table 6}
  Table 10:
    title: Sample sizes, with a normal effect
    at: {estimator: npmle}
    down:
      - {grid: sizes, n: [125]}
      - {grid: half_size, n: [250]}
      - {grid: normal, n: [500]}
      - {grid: sizes, n: [2000, 5000]}
    across:
      - {estimand: x, measure: *slope}
      - {estimand: points, measure: {mean: points}}
    published:
      125 units: [0.9957, .0823, .0973, .008, 3.41]
      250 units: [1.0043, .0688, .0695, .004, 3.66]
      500 units: [1.0021, .0534, .0484, .002, 4.06]
      2000 units: [1.0013, .0281, .0241, .002, 4.58]
      5000 units: [1.0005, .0156, .0152, .000, 4.95]
    remarks:
      - {column: SD of SE, differs: "Open. The paper's own column falls from .008 to .000 roughly as 1 / units, which gives .0005 at 2,000 units and not .002."}
      - {row: ^500 units, uncounted: *table_1}
  Table 11:
    title: Other versions of the basic model
    at: {grid: [normal, normal_search, binomial], estimator: npmle}
    down:
      - {estimator: [npmle, npmle_diffuse, npmle_zero]}
      - {grid: [narrow_x, [normal_frequent, binomial_frequent]]}
    across: *shapes
    columns: *both
    published:
      basic model: [1.0021, .053, .0484, .002, 4.06, 0.9976, .047, .0408, .002, 2.09]
      diffuse starts: [1.0021, .053, .0484, .002, 4.06, 0.9975, .047, .0408, .002, 2.08]
      zero starts: [1.0021, .053, .0484, .002, 4.06, 0.9976, .047, .0408, .002, 2.09]
      Var(x) = 0.25: [1.0093, .102, .0843, .002, 3.96, 0.9961, .097, .0803, .002, 2.04]
      share of ones 0.85: [1.0118, .053, .0624, .002, 3.73, 0.9986, .049, .0495, .002, 2.11]
    remarks:
      - {row: basic, uncounted: *table_1}
      - {row: Var|share, column: "normal: SD of SE", differs: "Open. The paper prints .002 in every row, although the standard error itself grows by up to three quarters."}
      - {row: Var, column: binomial, differs: "Open. The stated design gives a mean SE of 0.070. The printed SD of 0.097 is also well above the paper's own mean SE of 0.080."}
      - {row: share, column: binomial|points|mean of SE, differs: "Open. The paper does not say how it raised the share of ones, and we shift the intercept. For the binomial effect a shift of 2.0, not our 2.33, gives its standard error, but a share of only 0.81."}
