# What commit 4896aab saved with saveRDS() gives the answers that it gave then. A failure here is a
# broken promise: mend the package, not the test.

test_that("a fit and an equation of format 3 keep their answers", {
  need_python()
  saved <- function(name) readRDS(test_path("fixtures", paste0(name, ".rds")))
  fit <- saved("v3-fit")
  then <- saved("v3-answers")
  newdata <- saved("v1-answers")$newdata
  rows <- augment(fit)
  now <- suppressWarnings(list(
    tidy = tidy(fit), glance = glance(fit), coef = coef(fit), fitted = fitted(fit),
    predict = predict(fit, newdata), intervals = predict(fit, newdata, interval = "prediction"),
    predict_subset = predict(fit, newdata, fit$subset), augment = augment(fit, newdata = newdata),
    adapted = predict(adapt(fit, rows[rows$site == rows$site[1], ]), newdata),
    variables = variables(fit), performance = diagnose(fit)$performance,
    equation = predict(saved("v3-equation"), newdata)
  ))
  then$variables$reason <- NULL
  expect_recalibrates(fit, newdata)
  for (name in setdiff(names(then), "recalibrated")) {
    kept <- if (is.data.frame(then[[name]])) now[[name]][names(then[[name]])] else now[[name]]
    expect_equal(kept, then[[name]], tolerance = 1e-6, label = name)
  }
})
