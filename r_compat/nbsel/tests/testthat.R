library(testthat)
library(nbsel)

test_check("nbsel")
