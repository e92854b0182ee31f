# Times one R peer at its default tolerance. Arguments: the peer, n, p, then its own lambdas.
# Reads ./data, prints the peak kB and the seconds of five runs, and writes the result to ./coefs.
args <- commandArgs(TRUE)
size <- as.integer(args[2:3])
lambdas <- as.numeric(args[-(1:3)])
data <- matrix(readBin("data", "double", prod(size)), size[1])

# Each gives a list with one matrix per lambda, whose column a is node a's regression; the last
# gives precision matrices.
peers <- list(
  huge = function(x) huge::huge(x, lambda = lambdas, method = "mb", verbose = FALSE)$beta,
  glmnet = function(x) {
    x <- scale(x) * sqrt(nrow(x) / (nrow(x) - 1))
    paths <- lapply(seq_len(ncol(x)), function(a) {
      glmnet::glmnet(x, x[, a], lambda = lambdas, exclude = a, standardize = FALSE, intercept = FALSE)$beta
    })
    all <- do.call(cbind, paths)
    lapply(seq_along(lambdas), function(k) all[, seq(k, ncol(all), length(lambdas))])
  },
  glasso = function(x) {
    s <- cor(x)
    lapply(lambdas, function(rho) glasso::glasso(s, rho, approx = TRUE, penalize.diagonal = FALSE)$wi)
  },
  graphical = function(x) {
    s <- cor(x)
    lapply(lambdas, function(rho) glasso::glasso(s, rho)$wi)
  }
)

run <- peers[[args[1]]]
invisible(run(data[, 1:20]))
times <- c()
for (i in 1:5) times <- c(times, system.time(coefs <- run(data))[[3]])
peak <- gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))
cat(peak, times, "\n")

entries <- lapply(seq_along(coefs), function(k) {
  at <- Matrix::which(coefs[[k]] != 0, arr.ind = TRUE)
  cbind(rep(k, nrow(at)), at[, 2], at[, 1], coefs[[k]][at])
})
invisible(writeBin(as.double(do.call(rbind, entries)), "coefs"))
