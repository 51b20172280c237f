# Simulated: 12 sites of 250 rows, whose levels and slopes differ by `spread`.
centres <- function(seed, spread = 1) {
  set.seed(seed)
  site <- rep(1:12, each = 250)
  own <- function(mean, sd) rnorm(12, mean, sd * spread)[site]
  rows <- data.frame(a = rnorm(3000), b = rnorm(3000), site = sprintf("s%02d", site))
  score <- own(-0.5, 0.6) + own(0.8, 0.3) * rows$a + own(-0.5, 0.2) * rows$b
  latent <- score + rlogis(3000)
  transform(
    rows,
    y = score + rnorm(3000), event = as.integer(latent > 0),
    grade = cut(latent, c(-Inf, -1, 0.5, 2, Inf), letters[1:4], ordered_result = TRUE)
  )
}

fixed <- function(formula, rows, terms = formula[-2]) {
  fit <- suppressWarnings(select_invariance(formula, "site", rows, before = TRUE, random_state = 0))
  suppressWarnings(equation(fit, terms))
}

# Estimates differ by at most so many of their standard errors, and those by at most this share.
expect_agrees <- function(ours, estimates, errors, distance, share) {
  testthat::expect_lt(max(abs(ours$estimate - estimates) / errors), distance)
  testthat::expect_lt(max(abs(ours$std.error / errors - 1)), share)
}

test_that("fixed terms are lmer's and glmer's", {
  need_python()
  need(requireNamespace("lme4", quietly = TRUE), "lme4")
  for (seed in 1:2) {
    rows <- centres(seed)
    theirs <- coef(summary(lme4::lmer(y ~ a + b + (1 + a + b || site), rows)))
    expect_agrees(tidy(fixed(y ~ a + b, rows)), theirs[, 1], theirs[, 2], 0.05, 0.02)
    # glmer's variances are by maximum likelihood, and so a little smaller.
    model <- lme4::glmer(event ~ a + b + (1 + a + b || site), rows, binomial)
    theirs <- coef(summary(model))
    ours <- fixed(event ~ a + b, rows)
    expect_agrees(tidy(ours), theirs[, 1], theirs[, 2], 0.2, 0.08)
    expect_equal(intercepts(ours)$estimate, coef(model)$site[[1]], tolerance = 0.1)
  }
})

# The sites are alike here. What they differ by chance adds tau's share to a variance.
without_tau <- function(table) {
  transform(table, std.error = sqrt(table$std.error^2 - table$tau^2 / 12))
}

test_that("a restricted cubic spline and a product are rms's", {
  need_python()
  need(requireNamespace("rms", quietly = TRUE), "rms")
  rows <- centres(1, spread = 0)
  ours <- fixed(event ~ a + b, rows, ~ rcs(a, 4) + b + I(b^2))
  theirs <- rms::lrm(event ~ rms::rcs(a, 4) + rms::pol(b, 2), rows)
  expect_equal(tidy(ours)$term, c("(Intercept)", "a", "a'", "a''", "b", "b^2"))
  expect_agrees(without_tau(tidy(ours)), coef(theirs), sqrt(diag(vcov(theirs))), 0.2, 0.05)
  expect_lt(sd(predict(ours, rows, type = "link") - predict(theirs)), 0.02)
})

test_that("an ordered factor gets polr's proportional odds", {
  need_python()
  need(requireNamespace("MASS", quietly = TRUE), "MASS")
  rows <- centres(1, spread = 0)
  ours <- without_tau(tidy(fixed(grade ~ a + b, rows)))
  theirs <- coef(summary(MASS::polr(grade ~ a + b, rows, Hess = TRUE)))[ours$term, ]
  expect_agrees(ours, theirs[, 1], theirs[, 2], 0.2, 0.05)
})

test_that("a mids object is pooled as by mice, and our own imputations agree with it", {
  need_python()
  need(requireNamespace("mice", quietly = TRUE), "mice")
  rows <- centres(1, spread = 0)[c("event", "a", "b", "site")]
  rows$b[runif(3000) < plogis(rows$a + rows$event - 1.5)] <- NA
  imputed <- suppressWarnings(mice::mice(rows, 30, maxit = 1, printFlag = FALSE, seed = 1))
  theirs <- summary(mice::pool(with(imputed, glm(event ~ a + b, binomial))))
  ours <- lapply(list(imputed, rows), function(data) tidy(fixed(event ~ a + b, data)))
  expect_agrees(without_tau(ours[[1]]), theirs$estimate, theirs$std.error, 0.2, 0.05)
  expect_agrees(without_tau(ours[[2]]), theirs$estimate, theirs$std.error, 0.5, 0.15)
})

test_that("an equation has a stability, its plot and a report", {
  need_python()
  model <- fixed(event ~ a + b, centres(1)[seq(1, 3000, 5), ])
  table <- stability(model, 10)
  expect_equal(table$fitted, unname(predict(model)), tolerance = 1e-6)
  expect_s3_class(ggplot2::autoplot(table), "ggplot")
  expect_match(readLines(report(model, tempfile(fileext = ".md"))), "Methods", all = FALSE)
})

test_that("exported code compares ordered factors and dates, and treats NA, as R does", {
  need_python()
  set.seed(1)
  stages <- c("I", "II", "IIa", "III")
  rows <- data.frame(
    stage = factor(sample(stages, 400, TRUE), stages[c(1, 3, 2, 4)], ordered = TRUE),
    day = as.Date("2020-01-01") + sample(300, 400, TRUE), u = runif(400),
    ward = sample(c("a", "b", "c", NA), 400, TRUE), site = 1:4
  )
  rows$y <- with(rows, 2 * (stage >= "II") + (day > "2020-06-01") + (ward %in% "a") + rnorm(400))
  model <- fixed(
    y ~ I(stage >= "II") + I(day > "2020-06-01") + I(day < as.Date("2020-03-01")) +
      I(ward %in% c("a", "b")) + I(ward == "c" | u > 0.5), rows
  )
  published <- new.env()
  eval(parse(text = expect_no_warning(to_code(model, "r"))), published)
  expect_equal(published$predict(rows), unname(predict(model, rows)))
  expect_equal(published$predict(type.convert(rows, as.is = TRUE)), unname(predict(model, rows)))
})
