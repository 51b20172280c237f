# The functions and arguments that commit 7dc4d2e added, as a user's script calls them. These
# tests pass on it. A failure here is a broken promise: mend the package, not the test.

test_that("the methods of a linear model, intervals and recalibration work", {
  need_python()
  rows <- transform(clinic(), w = rep_len(1:2, 450), patient = rep_len(1:150, 450))
  rows$dose[1:20] <- NA
  fit <- select_invariance(
    y ~ dose + ward, "site", rows,
    na.action = na.pass, stress = 1, cluster = patient, weights = w, random_state = 0
  )
  expect_equal(nobs(fit), 450)
  expect_equal(glance(fit)$stress, 1)
  expect_equal(rownames(confint(fit, level = 0.9)), names(coef(fit)))
  expect_equal(tidy(fit, component = "effects")$term, c("dose", "ward[east]"))
  expect_equal(tidy(fit, component = "blend"), fit$blend)
  expect_equal(attr(terms(fit), "term.labels"), c("dose", "ward"))
  expect_equal(nrow(model.frame(fit)), 450)
  ends <- predict(fit, newdata = rows, interval = "prediction", level = 0.8)
  expect_equal(colnames(ends), c("fit", "lwr", "upr"))
  first <- transform(rows[rows$site == "a", ], y = y + 5)
  expect_lt(abs(mean(first$y - predict(recalibrate(fit = fit, rows = first), first))), 0.5)
})

test_that("a categorical target has its types of prediction", {
  need_python()
  rows <- transform(clinic(), y = factor(y > 4, labels = c("low", "high")))
  fit <- select_invariance(y ~ dose, "site", rows, missing = "keep", random_state = 0)
  expect_equal(predict(fit, rows, type = "prob")[, "high"], predict(fit, rows, type = "response"))
  expect_equal(levels(predict(fit, rows, type = "class")), c("low", "high"))
})
