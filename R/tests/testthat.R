library(testthat)
library(minimaxcausal)

test_check("minimaxcausal")
