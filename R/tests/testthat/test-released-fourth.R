# What commit be25126 saved with saveRDS() gives the answers that it gave then. A failure here is a
# broken promise: mend the package, not the test.

test_that("a fit and an equation of format 4 keep their answers", {
  need_python()
  saved <- function(name) readRDS(test_path("fixtures", paste0(name, ".rds")))
  fit <- saved("v4-fit")
  simple <- saved("v4-equation")
  then <- saved("v4-answers")
  newdata <- then$newdata
  now <- suppressWarnings(list(
    newdata = newdata, tidy = tidy(fit), glance = glance(fit), coef = coef(fit),
    fitted = fitted(fit), predict = predict(fit, newdata), rows = augment(fit),
    intervals = predict(fit, newdata, interval = "prediction"),
    predict_subset = predict(fit, newdata, fit$subset), augment = augment(fit, newdata = newdata),
    variables = variables(fit), performance = diagnose(fit)$performance, held_out = held_out(fit),
    equation = predict(simple, newdata),
    equation_performance = diagnose(simple)$performance
  ))
  # An equation with new terms is fitted anew, and so within sites.
  expect_equal(coef(equation(fit, ~dose)), then$fixed, tolerance = 0.005)
  for (name in setdiff(names(then), "fixed")) {
    kept <- if (is.data.frame(then[[name]])) now[[name]][names(then[[name]])] else now[[name]]
    expect_equal(kept, then[[name]], tolerance = 1e-6, label = name)
  }
})
