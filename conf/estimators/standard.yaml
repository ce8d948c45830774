# A set: fixed effects, two types and no heterogeneity.
fe_cml:
re_mixture:
pooled:
