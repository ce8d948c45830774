# Times R's fits on a long CSV file (sample, id, t, y, covariates), and prints a CSV row for each.
# Reading and arranging the data are not timed. Usage: Rscript peers.R JOB FILE
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(arguments[2])

timed <- function(name, fit, value = function(model) as.numeric(logLik(model)), repeats = 1) {
  seconds <- numeric(repeats)
  for (i in seq_len(repeats)) {
    start <- Sys.time()
    model <- suppressWarnings(fit())
    seconds[i] <- as.numeric(Sys.time() - start, units = "secs")
  }
  data.frame(fit = name, seconds = median(seconds), loglik = value(model))
}

mixture <- function(data, varying, common, types, starts) {
  model <- FLXMRglmfix(family = "binomial", fixed = common)
  control <- list(minprior = 0)  # by default a small type is dropped; the other settings are flexmix's own
  stepFlexmix(varying, data = data, k = types, nrep = starts, model = model, control = control, verbose = FALSE)
}

conditional <- function(model) model$loglik[2]

jobs <- list(
  npmle = function(data) {
    suppressMessages(library(flexmix))
    search <- function(k) timed(k, function() mixture(data, cbind(y, 1 - y) ~ 1 | id, ~x, k, 1), function(m) m@logLik)
    do.call(rbind, lapply(1:6, search))
  },
  replication = function(data) {
    suppressMessages({ library(flexmix); library(survival) })
    data$first <- as.numeric(data$t == 1)
    data$lag <- c(0, head(data$y, -1)) * (1 - data$first)
    later <- data[data$t > 1, ]
    # With four periods a unit that switches in the middle has one other history in its stratum.
    y <- matrix(data$y, ncol = 4, byrow = TRUE)
    y <- y[y[, 2] != y[, 3], ]
    pairs <- data.frame(
      id = seq_len(nrow(y)), chosen = c(y[, 2], y[, 3]), repeats = c(y[, 1], y[, 4])
    )
    rbind(
      timed("fe_cml", function() clogit(chosen ~ repeats + strata(id), pairs), conditional),
      timed("pooled", function() glm(y ~ lag, binomial, later)),
      timed("re_mixture", function() mixture(data, cbind(y, 1 - y) ~ first | id, ~lag, 2, 1), function(m) m@logLik)
    )
  },
  normal = function(data) {
    suppressMessages(library(lme4))
    timed("glmer", function() glmer(y ~ x + (1 | id), data, binomial, nAGQ = 25), repeats = 3)
  },
  conditional = function(data) {
    suppressMessages(library(survival))
    model <- y ~ KID1 + KID2 + KID3 + linch + strata(id)
    timed("clogit", function() clogit(model, data), conditional, repeats = 7)
  }
)

set.seed(1)
rows <- lapply(split(samples, samples$sample), jobs[[arguments[1]]])
write.csv(do.call(rbind, rows), row.names = FALSE)
