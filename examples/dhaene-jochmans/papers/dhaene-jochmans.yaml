authors: Dhaene and Jochmans
year: 2015
title: Split-panel jackknife estimation of fixed-effect models
about: >-
  Table numbers are those of the authors' own copy. Their γ is our lag, and their δ our x. JK is the half-panel
  jackknife of the estimate, JKL that of the profile likelihood, and FV Fernández-Val's analytical correction.
  Standard errors come from the profile likelihood's Hessian. We leave out what statedep lacks: the estimators of
  Hahn and Kuersteiner, Arellano and Hahn, and Carro, and the validity tests.
experiment: dhaene_jochmans
runs: 10000
tables:
  Table 2:
    title: A stationary autoregressive probit, N = 100
    at: {grid: table_2, estimand: lag}
    down:
      t: &periods {7: T = 6, 9: T = 8, 13: T = 12, 19: T = 18}
    across: &small
      measure: [bias, coverage]
      estimator: {mle: MLE, jackknife: JK, jackknife_likelihood: JKL}
    published: |
      -.618  .248 -.272    .031  .833  .895
      -.456  .078 -.162    .079  .917  .889
      -.300  .021 -.074    .194  .934  .923
      -.197  .008 -.031    .354  .943  .943

  Table 3:
    title: A stationary dynamic probit, N = 500
    at: {grid: table_3}
    down:
      estimand: &coefficients {lag: Lag γ, x: Slope δ}
      dgp.parameters.lag: {0.5: γ = .5, 1: γ = 1, 1.5: γ = 1.5}
      t: *periods
    across: &large
      measure: [bias, rmse, se_ratio, coverage]
      estimator: {mle: MLE, jackknife: JK, fernandez_val: FV, jackknife_likelihood: JKL}
    published: |
      -.531  .315 -.065 -.218    .535  .330  .084  .226    .987  .952 1.148 1.520    .000  .082  .849  .290
      -.380  .124 -.046 -.117    .384  .140  .065  .127    .995  .989 1.115 1.262    .000  .521  .880  .578
      -.243  .046 -.032 -.045    .246  .065  .048  .061   1.017  .984 1.098 1.110    .000  .822  .894  .852
      -.158  .019 -.023 -.017    .161  .039  .037  .037   1.006  .982 1.060 1.037    .001  .911  .902  .929
      -.600  .230 -.197 -.323    .605  .255  .205  .331   1.010  .980 1.224 1.577    .000  .446  .173  .058
      -.442  .075 -.150 -.194    .445  .106  .158  .203   1.015 1.002 1.180 1.324    .000  .837  .228  .204
      -.288  .026 -.101 -.085    .291  .059  .108  .097   1.011  .981 1.124 1.136    .000  .917  .370  .633
      -.188  .015 -.068 -.032    .191  .042  .075  .049   1.012  .985 1.087 1.058    .001  .932  .520  .880
      -.731  .083 -.392 -.486    .737  .164  .398  .494   1.016 1.014 1.302 1.624    .000  .919  .002  .015
      -.560 -.031 -.314 -.330    .565  .101  .320  .337   1.032 1.024 1.263 1.384    .000  .944  .003  .034
      -.384 -.038 -.223 -.177    .388  .076  .227  .185   1.040 1.025 1.206 1.218    .000  .915  .009  .207
      -.260 -.018 -.153 -.085    .264  .052  .158  .096   1.013  .998 1.128 1.095    .000  .935  .045  .600
       .153 -.076  .015  .078    .159  .097  .036  .087    .843  .946 1.052 1.420    .019  .718  .946  .803
       .109 -.035  .010  .045    .114  .052  .028  .054    .877 1.018 1.032 1.272    .037  .852  .944  .852
       .069 -.014  .006  .019    .073  .028  .021  .029    .918 1.053 1.022 1.167    .098  .922  .947  .925
       .045 -.006  .003  .008    .048  .018  .016  .018    .946 1.055 1.017 1.105    .215  .946  .952  .950
       .182 -.055  .034  .111    .189  .089  .050  .120    .845  .929 1.087 1.424    .013  .852  .889  .653
       .133 -.023  .025  .069    .138  .050  .039  .078    .867  .999 1.047 1.282    .023  .920  .889  .714
       .085 -.011  .015  .033    .089  .030  .027  .041    .904 1.035 1.026 1.175    .059  .940  .912  .845
       .056 -.006  .009  .014    .059  .021  .019  .023    .935 1.038 1.017 1.109    .133  .946  .926  .920
       .228 -.024  .061  .158    .236  .097  .075  .169    .838  .904 1.117 1.427    .012  .916  .811  .558
       .171  .000  .048  .107    .178  .060  .061  .116    .852  .968 1.057 1.279    .016  .940  .788  .559
       .116  .005  .034  .060    .120  .037  .043  .068    .890 1.015 1.029 1.185    .028  .953  .798  .676
       .077  .001  .022  .031    .081  .025  .030  .038    .914 1.034 1.010 1.126    .066  .956  .839  .819
    remarks:
      - at: {estimator: fernandez_val, estimand: lag, dgp.parameters.lag: 1.5, t: 9}
        differs: &variant >-
          The cause is not known. Our correction equals that of R's bife, and agrees with the paper from T = 12 on, so
          the paper may use a variant that differs in higher-order terms.
      - {at: {estimator: fernandez_val, estimand: x, dgp.parameters.lag: 1.5, t: 7}, differs: *variant}

  Table 5:
    title: A static probit with a trending regressor, N = 100
    at: {grid: table_5, estimand: x}
    down:
      t: {6: T = 6, 8: T = 8, 12: T = 12, 18: T = 18}
    across: *small
    published: |
       .256 -.142  .186    .731  .919  .990
       .184 -.074  .136    .729  .929  .989
       .131 -.030  .101    .702  .937  .988
       .106 -.030  .084    .685  .940  .995

  Table 6:
    title: Honoré and Kyriazidou's dynamic logit, N = 500
    at: {grid: table_6}
    down:
      estimand: *coefficients
      dgp.lag: {0.5: γ = .5, 1: γ = 1, 2: γ = 2}
      t: *periods
    across: *large
    published: |
      -.905  .747 -.079 -.327    .917  .784  .138  .355    .920  .934 1.077 1.629    .000  .083  .918  .790
      -.634  .287 -.047 -.192    .645  .319  .107  .220    .944 1.039 1.054 1.351    .000  .500  .937  .811
      -.391  .100 -.022 -.076    .400  .134  .077  .111    .983 1.076 1.058 1.187    .002  .835  .954  .919
      -.249  .038 -.014 -.032    .257  .077  .061  .071    .980 1.029 1.031 1.079    .025  .921  .950  .942
      -.850  .696 -.164 -.338    .863  .736  .199  .365    .944  .939 1.138 1.622    .000  .133  .780  .770
      -.602  .244 -.103 -.204    .613  .282  .141  .232    .957 1.045 1.095 1.342    .000  .632  .857  .779
      -.377  .077 -.059 -.087    .387  .121  .096  .121    .973 1.052 1.065 1.160    .008  .894  .901  .889
      -.241  .030 -.038 -.038    .250  .075  .071  .075   1.000 1.044 1.063 1.096    .043  .939  .923  .941
      -.761  .613 -.369 -.367    .782  .668  .389  .402    .919  .943 1.216 1.509    .010  .313  .277  .752
      -.563  .175 -.255 -.242    .579  .240  .276  .274    .946 1.032 1.153 1.298    .015  .835  .441  .743
      -.369  .039 -.159 -.112    .382  .115  .181  .150    .970 1.047 1.099 1.137    .043  .948  .616  .853
      -.241  .016 -.103 -.049    .253  .082  .125  .093    .974 1.027 1.059 1.041    .116  .955  .721  .913
       .317 -.142 -.026  .134    .326  .174  .048  .149    .805  .914 1.124 1.369    .001  .649  .930  .783
       .217 -.114 -.001  .060    .223  .129  .037  .076    .873 1.084 1.030 1.339    .003  .566  .958  .923
       .131 -.055  .003  .017    .135  .065  .030  .037    .919 1.179 1.002 1.265    .024  .756  .950  .972
       .080 -.023  .002  .002    .085  .034  .024  .024    .948 1.139  .999 1.179    .111  .900  .951  .977
       .319 -.133 -.020  .144    .328  .169  .046  .159    .818  .914 1.147 1.388    .001  .700  .951  .757
       .219 -.106  .000  .068    .225  .122  .038  .084    .873 1.093 1.041 1.332    .003  .644  .960  .904
       .133 -.051  .004  .021    .138  .062  .031  .040    .910 1.181 1.002 1.231    .027  .802  .949  .959
       .082 -.022  .002  .004    .087  .034  .025  .026    .943 1.137  .998 1.160    .113  .904  .951  .971
       .325 -.111 -.018  .167    .335  .161  .048  .184    .810  .895 1.166 1.364    .002  .800  .963  .722
       .229 -.086  .002  .091    .237  .111  .041  .106    .862 1.041 1.058 1.310    .006  .782  .963  .843
       .142 -.043  .005  .037    .148  .059  .033  .054    .905 1.150 1.016 1.185    .033  .877  .955  .928
       .090 -.019  .003  .014    .095  .034  .026  .033    .941 1.150 1.010 1.085    .102  .938  .953  .954
    remarks:
      - {at: {estimator: fernandez_val, estimand: lag, dgp.lag: 2, t: [7, 9]}, differs: *variant}
      - at: {estimator: fernandez_val, estimand: x, t: 7}
        differs: *variant
        note: Neither iterating the correction nor leaving out its factor T / (T - 1) gives the paper's bias.
      - at: {estimator: jackknife_likelihood, estimand: x, dgp.lag: 0.5, t: 19, measure: bias}
        differs: The cause is not known. Our estimate equals a brute-force maximum of the paper's equation 2.8.
      - at: {estimator: jackknife_likelihood, estimand: lag, dgp.lag: 2, t: 7, measure: coverage}
        differs: It is just past the threshold, and may be chance.
