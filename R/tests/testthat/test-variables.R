test_that("the order in time, the safe variables, flags and the evidence reach R", {
  need_python()
  formula <- FAQ ~ ApE + FML + HP
  fit <- select_invariance(formula, "age_group", simulated_adni, random_state = 0)
  expect_equal(fit$safe, c("ApE", "FML"))
  expect_equal(variables(fit)$safe, c(TRUE, TRUE, FALSE))
  expect_equal(variables(fit)$rank[3], 3)
  # HP is an effect, so taking it for a cause makes the target seem to shift.
  expect_silent(told <- discover(formula, "age_group", simulated_adni, before = TRUE))
  expect_true(told$target_shifts)
  # It still shifts as an effect does, so it may share a hidden cause with the target.
  expect_equal(told$safe, fit$safe)
  found <- discover(formula, "age_group", simulated_adni, before = TRUE, after = "HP")
  expect_equal(found$safe, fit$safe)

  rows <- transform(head(simulated_adni, 10), FML = replace(FML, 2, 4200))
  expect_warning(flags <- augment(fit, rows)$.flag, "FML")
  expect_equal(nzchar(flags), 1:10 == 2)
  expect_equal(unique(augment(fit)$.flag), "")

  marks <- ggplot2::autoplot(fit, kind = "variables")$data
  expect_equal(nrow(marks), 3 * 7 * 2)
  slopes <- marks[startsWith(as.character(marks$part), "Slope"), ]
  spreads <- tapply(slopes$value, slopes$variable, sd)
  expect_gt(spreads[["HP"]], 5 * spreads[["FML"]])
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(fit, kind = "variables"), fit)
})
