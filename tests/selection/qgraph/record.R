# Writes input.csv and output.json. Run it from this folder: Rscript record.R
set.seed(2010)
n <- 120
p <- 9
# An autoregression of order two in the first six columns, and noise in the rest.
x <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("X", 1:p)))
for (a in 3:6) x[, a] <- x[, a] + 0.6 * x[, a - 1] - 0.3 * x[, a - 2]
write.csv(round(x, 3), "input.csv", row.names = FALSE, quote = FALSE)
x <- read.csv("input.csv")

run <- function(gamma, penalize_diagonal) {
  # With a penalizeMatrix, qgraph calls glasso afresh at each penalty.
  # Unless threshold is named, R takes thr for it.
  found <- qgraph::EBICglasso(
    cor(x), n, gamma, penalize.diagonal = penalize_diagonal, nlambda = 25,
    penalizeMatrix = matrix(1, p, p), returnAllResults = TRUE, threshold = FALSE, thr = 1e-12
  )
  list(
    gamma = gamma, penalize_diagonal = penalize_diagonal, rho = found$lambda, ebic = found$ebic,
    precision = found$optwi
  )
}
versions <- lapply(c(qgraph = "qgraph", glasso = "glasso"), function(x) format(packageVersion(x)))
output <- list(
  versions = c(R = format(getRversion()), versions),
  runs = list(run(0, FALSE), run(0.5, FALSE), run(0.5, TRUE))
)
jsonlite::write_json(output, "output.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
