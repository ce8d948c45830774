# Cameron and Taber's Monte Carlo study of the NPMLE: Tables 1 to 11.
# The paper has 100 runs a design, and 1,000 in Table 7. More runs here sharpen the comparison.
n: 500
t: 10
replications: 300
estimators:
  pooled: &table_5
    lags: 0
    se: opg
    predict: &predict {sequences: ["1", "11", "11111"], at: {x: [0.0, 0.675, -0.675]}}
  re_normal: *table_5
  npmle: *table_5
  npmle_bic: {use: npmle, lags: 0, se: opg, stop: bic}
  npmle_gain: {use: npmle, lags: 0, se: opg, stop: gain, gain: 0.01}
  npmle_diffuse: {use: npmle, lags: 0, se: opg, starts: diffuse}
  npmle_zero: {use: npmle, lags: 0, se: opg, starts: zero}
  two_types: {use: re_mixture, lags: 0, se: opg, types: 2}
  npmle_gain_diffuse: {use: npmle, lags: 0, se: opg, stop: gain, gain: 0.01, starts: diffuse}
  re_normal_11: {use: re_normal, lags: 0, se: opg, nodes: 11, predict: *predict}
  one_search: {_target_: statedep.reports.papers.variants.quadrature.OneSearch, predict: *predict}
sweep:
  normal: dgp=static_normal replications=1000 estimators=[npmle,npmle_bic,pooled,re_normal]
  normal_search: dgp=static_normal estimators=[npmle_gain,npmle_diffuse,npmle_zero]
  binomial: dgp=static_binomial estimators=[npmle,npmle_bic,npmle_gain,npmle_diffuse,npmle_zero,pooled,two_types]
  shapes: dgp=static_mixture,static_exponential replications=100 estimators=[npmle,pooled,re_normal]
  normal_fixed_x: dgp=static_normal dgp.covariates.x.fixed=true estimators=[npmle,npmle_bic,npmle_gain,pooled,re_normal]
  binomial_fixed_x: dgp=static_binomial dgp.covariates.x.fixed=true estimators=[npmle,npmle_bic,npmle_gain,pooled,two_types]
  half_size: dgp=static_normal n=250 replications=1000 estimators=[npmle]
  sizes: dgp=static_normal n=125,2000,5000 replications=100 estimators=[npmle]
  narrow_x: dgp=static_normal,static_binomial dgp.covariates.x.sds=0.5 estimators=[npmle]
  # The paper does not say how it raised the share of ones to 0.85. These intercepts do.
  normal_frequent: dgp=static_normal dgp.intercept=3.945 estimators=[npmle]
  binomial_frequent: dgp=static_binomial dgp.intercept=2.327 estimators=[npmle]
  # Variants depart from the paper's text. They explain its figures, and are never scored as matches.
  variant_fixed_x: dgp=static_normal dgp.covariates.x.fixed=true n=125 estimators=[npmle,npmle_bic,npmle_gain_diffuse,re_normal_11]
  variant_nodes: dgp=static_exponential replications=100 estimators=[re_normal_11]
  variant_search: dgp=static_mixture replications=100 estimators=[one_search]
  variant_starts: dgp=static_normal,static_binomial estimators=[npmle_gain_diffuse]
  variant_starts_fixed_x: dgp=static_binomial dgp.covariates.x.fixed=true estimators=[npmle_gain_diffuse]
