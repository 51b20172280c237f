# CI sets MINIMAXCAUSAL_REQUIRE_R, so that nothing is skipped there unnoticed.
need <- function(available, what) {
  if (!available && nzchar(Sys.getenv("MINIMAXCAUSAL_REQUIRE_R"))) stop(what, " is missing.")
  testthat::skip_if_not(available, paste(what, "is missing."))
}

need_python <- function() {
  need(reticulate::py_module_available("minimaxcausal"), "The Python side")
}

# Simulated: dose and ward cause y, and marker follows y by a rule that differs between sites.
clinic <- function(n = 450) {
  set.seed(1)
  site <- rep_len(1:3, n)
  dose <- sample(20:80, n, replace = TRUE)
  ward <- factor(sample(c("west", "east"), n, replace = TRUE), c("west", "unused", "east"))
  y <- dose / 15 + 2 * (ward == "east") + rnorm(n, sd = 0.7)
  data.frame(y, dose, ward, marker = c(-1, 0.5, 2)[site] * y + rnorm(n), site = letters[site])
}

# A recalibration is computed anew, by today's method. Given many rows whose target is a known line
# in the fit's prediction, plus noise, it must find what lm() does.
expect_recalibrates <- function(fit, newdata) {
  set.seed(1)
  rows <- newdata[rep_len(seq_len(nrow(newdata)), 3000), ]
  rows$site <- "new"
  before <- suppressWarnings(predict(fit, rows))
  rows$y <- 3 + 0.9 * before + rnorm(3000, sd = 0.5)
  after <- suppressWarnings(predict(recalibrate(fit, rows), rows))
  testthat::expect_lt(max(abs(after - fitted(lm(rows$y ~ before))), na.rm = TRUE), 0.05)
}

in_new_process <- function(code, env = character()) {
  script <- tempfile(fileext = ".R")
  writeLines(c(paste0(".libPaths(", deparse1(.libPaths()), ")"), code), script)
  rscript <- file.path(R.home("bin"), "Rscript")
  suppressWarnings(system2(rscript, script, stdout = TRUE, stderr = TRUE, env = env))
}
