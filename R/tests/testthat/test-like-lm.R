# Each generic against what lm() does with the same call.
quick <- function(...) {
  call <- match.call()
  call[[1]] <- quote(select_invariance)
  call[c("env", "random_state", "stress")] <- list("site", 0, Inf)
  suppressWarnings(eval(call, parent.frame()))
}

test_that("the fit keeps its frame, under subset= and with a variable from outside", {
  need_python()
  rows <- clinic()
  outside <- rows$dose
  rows$ward[2] <- NA
  fit <- quick(y ~ I(outside - mean(outside)) + ward, data = rows, subset = dose > 45)
  theirs <- lm(y ~ I(outside - mean(outside)) + ward, rows, subset = dose > 45)
  expect_equal(fitted(fit), fitted(theirs), tolerance = 0.02)
  expect_equal(predict(fit, interval = "prediction")[, "fit"], fitted(fit))
  expect_equal(model.frame(fit)[1:2], model.frame(theirs)[1:2], ignore_attr = TRUE)
  expect_equal(predict(equation(fit)), fitted(theirs), tolerance = 0.02)
  expect_error(predict(fit, rows[5:7, ]), "lacks")
  new <- transform(rows[5:7, ], outside = c(30, 50, 70))
  expect_equal(predict(fit, new), predict(theirs, new), tolerance = 0.03)
})

test_that("update, weights, na.exclude, augment and tidy work as for lm", {
  need_python()
  rows <- transform(clinic()[-4], z = rnorm(450), w = c(0, 0, rep(1:2, 224)))
  fit <- quick(y ~ ., data = rows, weights = w, na.action = na.exclude)
  theirs <- lm(y ~ dose + ward + z, rows, weights = w, na.action = na.exclude)
  expect_equal(weights(fit)[-1:-2], weights(theirs)[-1:-2], ignore_attr = TRUE)
  expect_equal(model.weights(model.frame(fit)), rows$w[-1:-2])
  for (values in list(fitted(fit), residuals(fit), predict(fit, subset = fit$subset))) {
    expect_equal(names(values), names(fitted(theirs)))
  }
  smaller <- suppressWarnings(update(fit, . ~ . - z))
  expect_equal(formula(smaller), formula(update(theirs, . ~ . - z)), ignore_attr = TRUE)

  added <- augment(fit, data = transform(rows, id = 1:450), interval = "prediction")
  expect_equal(added$id, 1:450)
  ends <- predict(fit, interval = "prediction")
  expect_equal(as.matrix(added[c(".fitted", ".lower", ".upper")]), ends, ignore_attr = TRUE)
  expect_error(augment(fit, data = rows[1:9, ]), "newdata")
  table <- tidy(fit, component = "effects", conf.level = 0.5)
  expect_equal(cbind(table$conf.low, table$conf.high), unname(confint(fit, level = 0.5)))
})

test_that("a variable in two terms has one effect, and an unused ID is the cluster", {
  need_python()
  rows <- transform(clinic(), patient = rep_len(1:90, 450))
  rows$y <- rows$y + rnorm(90, sd = 2)[rows$patient]
  fit <- quick(y ~ dose + I(dose^2) + ward, data = rows)
  expect_named(coef(fit), c("dose", "ward[east]"))
  expect_match(gsub("\\s+", " ", fit$summary), "90 clusters")
})
