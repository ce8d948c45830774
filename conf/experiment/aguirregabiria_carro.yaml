# Aguirregabiria and Carro's Monte Carlo study: Table 2 and Figures 1 to 6.
n: 1000
t: 4
replications: 1000
estimators: [fe_cml, re_mixture, pooled]
sweep:
  # Two types are not identified without heterogeneity, and the paper prints NA.
  homogeneous: dgp=nouh dgp.lag=-1,1 estimators=[fe_cml,pooled]
  heterogeneous: dgp=finmix,mixnor dgp.lag=-1,1
