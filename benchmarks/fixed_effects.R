# Times a fixed-effects fit on a long CSV file (id, t, y, covariates), and prints its CPU seconds and its lag.
# Reading and arranging the data are not timed. Usage: Rscript fixed_effects.R PACKAGE FILE
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
data <- read.csv(arguments[2])
covariates <- setdiff(names(data), c("id", "t", "y"))
x <- as.matrix(data[covariates])
data$lag <- c(NA, head(data$y, -1))
later <- data[data$t > 1, ]

fits <- list(
  cquad = function() {
    capture.output(fit <- cquad_pseudo(data$id, data$y, x))
    fit$coefficients[["y_lag"]]
  },
  bife = function() {
    model <- as.formula(paste("y ~ lag +", paste(covariates, collapse = " + "), "| id"))
    fit <- bias_corr(bife(model, later, "logit"), L = 1)
    get_APEs(fit)
    coef(fit)[["lag"]]
  }
)

seconds <- numeric(3)
for (i in seq_along(seconds)) {
  spent <- system.time(lag <- fits[[arguments[1]]]())
  seconds[i] <- spent[["user.self"]] + spent[["sys.self"]]
}
cat(median(seconds), lag, "\n")
