# Panjer's recursion on a mean-preserving grid, read between its points at half steps.

suppressPackageStartupMessages(library(actuar))
source("timing.R")

quantiles <- function(claims, mu, sigma, step, reach, levels) {
  masses <- discretize(plnorm(x, mu, sigma), from = 0, to = reach, step = step,
                       method = "unbiased", lev = levlnorm(x, mu, sigma))
  # The recursion is stopped at `reach` on purpose, which actuar warns of.
  total <- suppressWarnings(aggregateDist("recursive", model.freq = "poisson", model.sev = masses,
                                          lambda = claims, x.scale = step, maxit = reach / step))
  amounts <- knots(total)
  approx(total(amounts), amounts + step / 2, levels, ties = "ordered")$y
}

report(list(
  W1 = function() quantiles(150, log(10) - log(3) / 2, sqrt(log(3)), 1 / 8, 2200, c(0.95, 0.995)),
  W2 = function() quantiles(100, 0, 2, 1, 6000, 0.999)
))
