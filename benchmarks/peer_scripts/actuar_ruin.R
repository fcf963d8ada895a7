# The Pollaczek-Khinchine sum by Panjer's recursion on a rounded grid, read at half steps.
# Rounding reaches about 1e-6 with half the points that the mean-preserving grid needs.

suppressPackageStartupMessages(library(actuar))
source("timing.R")

# Lomax(2, 3) claims have Lomax(1, 3) ladder heights, and half of all paths have at least one.
ruin <- function(step, capitals) {
  reach <- max(capitals) + 2 * step
  masses <- discretize(ppareto(x, 1, 3), from = 0, to = reach, step = step, method = "rounding")
  # The recursion is stopped at `reach` on purpose, which actuar warns of.
  maximum <- suppressWarnings(aggregateDist("recursive", model.freq = "geometric", prob = 0.5,
                                            model.sev = masses, x.scale = step,
                                            maxit = reach / step))
  amounts <- knots(maximum)
  1 - approx(c(0, amounts + step / 2), c(0.5, maximum(amounts)), capitals, ties = "ordered")$y
}

report(list(W5 = function() ruin(0.05, c(0, 4, 20, 60, 100, 200, 400, 600))))
