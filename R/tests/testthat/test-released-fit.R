# A fit that release 0.1.0 saved gives the answers that it gave then. v1-fit.rds was fitted in R,
# and v1-from-python.rds came from Python's to_r(). A failure here is a broken promise: mend the
# package, and leave the fixtures alone.

answers <- readRDS(test_path("fixtures", "v1-answers.rds"))
newdata <- answers$newdata

# Later releases may add columns.
expect_holds <- function(table, released) {
  kept <- table[intersect(names(table), names(released))]
  testthat::expect_equal(kept, released, tolerance = 1e-6)
}

for (file in c("v1-fit.rds", "v1-from-python.rds")) {
  fit <- readRDS(test_path("fixtures", file))
  released <- answers[[file]]

  test_that(paste(file, "keeps its elements, tables and rows"), {
    expect_equal(unclass(fit)[names(released$elements)], released$elements)
    expect_holds(fit$graph, released$graph)
    expect_holds(tidy(fit), released$tidy)
    expect_holds(glance(fit), released$glance)
    expect_holds(augment(fit), released$augment)
    expect_equal(fitted(fit), released$fitted)
    expect_equal(predict(fit), released$fitted)
    expect_equal(residuals(fit), released$residuals)
    expect_equal(nobs(fit), released$nobs)
    expect_equal(deparse1(formula(fit)), released$formula)
  })

  test_that(paste(file, "predicts as it did, and again once saved anew"), {
    need_python()
    path <- tempfile(fileext = ".rds")
    saveRDS(fit, path)
    for (model in list(fit, readRDS(path))) {
      expect_equal(predict(model, newdata), released$predict, tolerance = 1e-6)
      expect_holds(augment(model, newdata), released$augment_new)
    }
  })

  test_that(paste(file, "predicts from another subset as it did"), {
    need_python()
    # The fit from Python holds no predictor for this subset, so one is trained from the seed.
    tolerance <- if (file == "v1-fit.rds") 1e-6 else 1e-3
    subset <- released$subset
    expect_equal(predict(fit, newdata, subset), released$predict_subset, tolerance = tolerance)
    expect_equal(predict(fit, subset = subset), released$fitted_subset, tolerance = tolerance)
  })

  test_that(paste(file, "prints and plots"), {
    expect_output(print(fit), "ward")
    expect_output(print(summary(fit)), "ward")
    grDevices::pdf(NULL)
    on.exit(grDevices::dev.off())
    expect_s3_class(plot(fit), "minimaxcausal_fit")
    need(requireNamespace("ggplot2", quietly = TRUE), "ggplot2")
    expect_equal(nrow(ggplot2::layer_data(ggplot2::autoplot(fit))), nrow(released$tidy))
  })
}

test_that("a fit that commit 7dc4d2e saved keeps its answers", {
  fit <- readRDS(test_path("fixtures", "v2-fit.rds"))
  released <- readRDS(test_path("fixtures", "v2-answers.rds"))
  expect_holds(tidy(fit), released$tidy)
  expect_holds(glance(fit), released$glance)
  expect_holds(tidy(fit, component = "blend"), released$blend)
  expect_equal(coef(fit), released$coef)
  expect_equal(fitted(fit), released$fitted)
  need_python()
  found <- list(
    predict = predict(fit, newdata),
    intervals = predict(fit, newdata, interval = "prediction"),
    predict_subset = predict(fit, newdata, fit$subset)
  )
  expect_equal(found, released[names(found)], tolerance = 1e-6)
  expect_recalibrates(fit, newdata)
})
