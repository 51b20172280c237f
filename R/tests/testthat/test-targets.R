# Simulated: x raises the first event's hazard, and the sites differ in follow-up. Times are tied.
cohort <- function(n = 450) {
  set.seed(1)
  site <- rep_len(1:3, n)
  x <- rnorm(n)
  times <- ceiling(2 * cbind(runif(n, 0, 6 * site), rexp(n, exp(x) / 6), rexp(n, 0.1))) / 2
  status <- max.col(-times, "last") - 1
  data.frame(x, site = letters[site], time = apply(times, 1, min), status)
}

test_that("the Brier score is that of survival's weights, for a call and for a Surv object", {
  need_python()
  need(requireNamespace("survival", quietly = TRUE), "survival")
  rows <- cohort()
  fit <- select_invariance(Surv(time, status) ~ ., "site", rows, horizon = 4, random_state = 0)
  expect_match(fit$summary, "Competing\\s+events\\s+\\(2\\)")
  expect_equal(glance(fit)$horizon, 4)
  expect_equal(predict(fit, rows["x"]), fitted(fit))

  rows$state <- factor(rows$status, 0:2, c("lost", "relapse", "death"))
  boxed <- data.frame(rows[c("x", "site")], y = survival::Surv(rows$time, rows$state))
  again <- select_invariance(y ~ ., "site", boxed, horizon = 4, random_state = 0)
  expect_equal(fitted(again), fitted(fit))
  expect_equal(nrow(model.frame(again)), nrow(rows))
  first <- rows$site == "a"
  local <- recalibrate(fit, rows[first, ])
  expect_equal(fitted(recalibrate(again, boxed[first, ])), fitted(local))
  expect_warning(coef(local), "before it was recalibrated")

  scores <- compare_methods(
    survival::Surv(time, state) ~ x, "site", rows[!first, ], "mean", rows[first, ], horizon = 4.2
  )
  curves <- survival::survfit(survival::Surv(time, state) ~ site, rows[!first, ])
  risk <- mean(summary(curves, times = 4.2)$pstate[, 2])
  weights <- survival::rttright(survival::Surv(time, status > 0) ~ 1, rows[first, ], times = 4.2)
  squares <- with(rows[first, ], ((status == 1 & time <= 4.2) - risk)^2)
  expect_equal(tidy(scores)$max_mse, weighted.mean(squares, weights))
})

test_that("other kinds of censoring are refused", {
  need_python()
  need(requireNamespace("survival", quietly = TRUE), "survival")
  rows <- transform(cohort(), start = 0)
  expect_error(discover(Surv(start, time, status) ~ x, "site", rows), "Start-stop")
  rows$y <- survival::Surv(rows$start, rows$time, rows$status == 1)
  expect_error(discover(y ~ x, "site", rows), "Start-stop")
  expect_error(discover(Surv(time, status) ~ x + time, "site", rows), "part of the target")
  expect_false(discover(Surv(time, status == 1) ~ x, "site", rows, horizon = 4)$target_shifts)
})

test_that("a count with an offset is glm's, and its exposure is no covariate", {
  need_python()
  rows <- transform(cohort()[1:3], y = rpois(450, time * exp(x / 2)))
  fit <- select_invariance(y ~ . + offset(log(time)), "site", rows, family = poisson)
  theirs <- glm(y ~ x + offset(log(time)), poisson, rows)
  expect_equal(c(fit$stable, fit$mutable), "x")
  expect_equal(fitted(fit), fitted(theirs), tolerance = 0.05)
  expect_equal(predict(fit, transform(rows, time = 2 * time)), 2 * fitted(fit))
  expect_equal(model.offset(model.frame(fit)), log(rows$time))
  expect_true(all(predict(fit, rows, interval = "prediction")[, -1] %% 1 == 0))
  expect_error(predict(fit, rows["x"]), "exposure")
  expect_error(discover(y ~ x, "site", rows, family = poisson("sqrt")), "no other link")
  expect_error(discover(y ~ time + offset(log(time)), "site", rows), "not a covariate")
})

test_that("grouped rows give glm's probabilities", {
  need_python()
  rows <- transform(cohort(90)[1:2], n = 20, k = rbinom(90, 20, plogis(x)))
  rows$x[1] <- NA
  expect_warning(
    fit <- select_invariance(cbind(k, n - k) ~ ., "site", rows, na.action = na.exclude),
    "Dropped 1 of 90"
  )
  theirs <- glm(cbind(k, n - k) ~ x, binomial, rows, na.action = na.exclude)
  expect_equal(fitted(fit), fitted(theirs), tolerance = 0.05)
  expect_equal(nobs(fit), nobs(theirs))
})
