# The stopwatch of timing.py, for R.

report <- function(cases) {
  work <- cases[[commandArgs(trailingOnly = TRUE)[1]]]
  cpu <- function() sum(proc.time()[c("user.self", "sys.self")])
  values <- work()
  times <- c()
  while (length(times) < 3 || (sum(times) < 1 && length(times) < 200)) {
    start <- cpu()
    values <- work()
    times <- c(times, cpu() - start)
  }
  figures <- paste(sprintf("%.17g", values), collapse = ", ")
  cat(sprintf('{"seconds": %.6f, "values": [%s]}\n', median(times), figures))
}
