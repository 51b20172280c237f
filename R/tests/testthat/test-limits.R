test_that("limits bound the predictions, and NA leaves a side open", {
  need_python()
  rows <- transform(clinic(), y = pmin(y, 6))
  fit <- select_invariance(y ~ dose + ward, "site", rows, limits = c(NA, 6.5), random_state = 0)
  new <- data.frame(dose = c(5, 80), ward = c("west", "east"))
  ends <- predict(fit, new, interval = "prediction")
  expect_lt(min(ends), 0)
  expect_equal(max(ends), 6.5)
  expect_error(select_invariance(y ~ dose, "site", rows, limits = c(-Inf, 5)), "beyond them")
  expect_error(select_invariance(y ~ dose, "site", rows, limits = 5), "a pair")
  expect_error(discover(y ~ dose, "site", rows, limits = c(0, 9)), "no option \"limits\"")

  other_unit <- transform(rows, dose = dose * 1000)
  calls <- list(predict, augment, function(...) predict(..., interval = "prediction"))
  for (call in calls) {
    said <- capture_warnings(call(fit, other_unit))
    expect_length(said, 1)
    expect_match(said, "\"dose\".*450 of 450 rows.*factor of about 1,000")
  }
})
