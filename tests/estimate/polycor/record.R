# Writes input.csv and output.json. Run it from this folder: Rscript record.R
set.seed(1979)
n <- 250
loadings <- c(0.8, -0.7, 0.6, 0.9, 0.9, 0.3, 0.7, -0.5)
z <- outer(rnorm(n), loadings) + matrix(rnorm(n * 8), n) %*% diag(sqrt(1 - loadings^2))
cuts <- list(
  binary = 0.3, three = c(-0.5, 0.5), skewed = c(0.25, 0.84, 1.28, 1.75),
  five = c(-1.5, -0.5, 0.5, 1.5), seven = seq(-2, 2, 0.8), eleven = seq(-2.25, 2.25, 0.5)
)
x <- data.frame(Map(function(a, own) findInterval(z[, a], own)^2, 1:6, cuts))
x <- cbind(setNames(x, names(cuts)), height = round(170 + 9 * z[, 7], 1), dose = round(z[, 8], 3))
x[1:100, ][matrix(runif(800) < 0.2, 100)] <- NA
x$height[x$skewed == 9 & !is.na(x$skewed)] <- NA # one pair never sees this answer
write.csv(x, "input.csv", row.names = FALSE, quote = FALSE)

pair <- function(a, b) {
  both <- na.omit(x[c(a, b)])
  if (a == b) 1
  else if (a > b) pair(b, a)
  else if (b <= 6) polycor::polychor(both[[1]], both[[2]])
  else if (a <= 6) polycor::polyserial(both[[2]], both[[1]])
  else cor(both)[1, 2]
}
output <- list(
  versions = list(R = format(getRversion()), polycor = format(packageVersion("polycor"))),
  correlations = outer(1:8, 1:8, Vectorize(pair))
)
jsonlite::write_json(output, "output.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
