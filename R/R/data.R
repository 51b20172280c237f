#' A simulated table in the shape of the ADNI study
#'
#' No real person is in it. The mechanisms of `HP`, `CAU` and `PAL` shift with the age group.
#'
#' @format 757 rows: the target `FAQ`, the environment `age_group`, the volumes of 22 brain
#'   regions, and `GEN`, `EDU` and `ApE`.
#' @source `simulate_adni()` in the Python package.
#' @examples
#' table(simulated_adni$age_group)
"simulated_adni"

#' Diabetes progression by age group
#'
#' @format 442 real patients: disease progression after a year (`target`), the environment
#'   `age_group`, `sex`, `bmi`, blood pressure `bp`, and six serum measurements.
#' @source Efron, Hastie, Johnstone and Tibshirani (2004), Least Angle Regression, as shipped
#'   with scikit-learn.
#' @examples
#' table(diabetes_by_age$age_group)
"diabetes_by_age"
