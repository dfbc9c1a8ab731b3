# Fits each row of a CSV file. Prints the best seconds per fit, then each fit's coefficients.
arguments <- commandArgs(trailingOnly = TRUE)
series <- as.matrix(read.csv(arguments[1], header = FALSE))
orders <- as.integer(strsplit(arguments[2], ",")[[1]])
fit <- function(y) {
  # Differenced beforehand, which is several times faster than letting arima carry the differences.
  for (lag in c(rep(1, orders[2]), rep(orders[7], orders[5]))) y <- diff(y, lag)
  seasonal <- list(order = c(orders[4], 0, orders[6]), period = orders[7])
  arima(y, c(orders[1], 0, orders[3]), seasonal, include.mean = FALSE, method = arguments[3])$coef
}
seconds <- replicate(4, system.time(found <<- apply(series, 1, fit))[["elapsed"]])
cat(min(seconds) / nrow(series), format(found, digits = 12), "\n")
