# Ways of writing a target that could silently change what is predicted.

# Simulated. The hazard rises with x and is higher in men, and censoring has nothing to do with it.
cohort <- function(n = 600) {
  set.seed(1)
  x <- rnorm(n)
  sex <- sample(1:2, n, replace = TRUE)
  ends <- ceiling(rexp(n, exp(x + (sex == 1)) / 400))
  lost <- ceiling(rexp(n, 1 / 600))
  data.frame(time = pmin(ends, lost), st = 1 * (ends <= lost), x, sex, site = rep_len(1:3, n))
}

quick <- function(formula, data, ...) {
  select_invariance(formula, "site", data, ..., stress = Inf, random_state = 0)
}

n_events <- function(fit) {
  text <- gsub("\\s+", " ", fit$summary)
  as.numeric(sub(".* Events: (\\d+),.*", "\\1", text))
}

test_that("every way of writing a status counts the events that survival counts", {
  need_python()
  need(requireNamespace("survival") && requireNamespace("haven"), "survival or haven")
  d <- cohort()
  labelled <- haven::labelled
  ways <- list(
    list(d$st == 1, quote(st)),
    list(d$st + 1, quote(st)),
    list(1 - d$st, quote(!st)),
    list(factor(d$st, 0:1, c("stable", "relapsed")), quote(st)),
    list(labelled(d$st, c(Relapse = 1, Stable = 0)), quote(st)),
    list(labelled(d$st + 1, c(Relapse = 2, Stable = 1)), quote(st)),
    list(labelled(d$st * d$sex, c(Other = 2, Relapse = 1, Stable = 0)), quote(st != 0)),
    list(labelled(d$st * d$sex, c(Other = 2, Relapse = 1, Stable = 0)), quote(st %in% 1:2)),
    list(labelled(c("S", "R")[d$st + 1], c(Stable = "S", Relapse = "R")), quote(st == "R"))
  )
  for (way in ways) {
    d$st <- way[[1]]
    target <- bquote(survival::Surv(time, .(way[[2]])))
    fit <- quick(stats::as.formula(bquote(.(target) ~ x)), d, horizon = 200)
    expect_equal(n_events(fit), sum(eval(target, haven::zap_labels(d))[, "status"]))
  }
})

test_that("a labelled target follows its codes, and expressions see codes or labels", {
  need_python()
  need(requireNamespace("haven"), "haven")
  plain <- cohort()
  d <- transform(plain, st = haven::labelled(st, c(Yes = 1, No = 0)))
  d$sex <- haven::labelled(d$sex, c(Female = 2, Male = 1))
  right <- predict(quick(st ~ x + ifelse(sex == 1, 1, 0), plain))
  expect_equal(mean(right), mean(plain$st), tolerance = 0.02)
  for (term in c("ifelse(sex == 1, 1, 0)", "I(1 * (sex == 'Male'))", "I(2 - as.numeric(sex))")) {
    fit <- quick(paste("st ~ x +", term), d)
    expect_equal(predict(fit), right)
    expect_equal(predict(fit, d[1:3, ]), right[1:3])
  }
  expect_equal(predict(fit, plain), right)
  scaled <- quick(st ~ scale(x + sex), d)
  expect_equal(predict(scaled, d[1:3, ]), predict(scaled)[1:3])
})

test_that("cluster() sets the clusters, mstate has its meaning, and other specials are refused", {
  need_python()
  d <- transform(cohort(), id = rep(1:300, 2))
  fit <- select_invariance(Surv(time, st) ~ . + cluster(id), "site", d, horizon = 200)
  expect_setequal(c(fit$stable, fit$mutable), c("x", "sex"))
  expect_match(update(fit, . ~ . - sex)$summary, "300\\s+clusters")
  expect_error(quick(Surv(time, st) ~ x + strata(sex), d), "strata\\(\\) is not supported")
  expect_error(quick(Surv(time, st) ~ x + frailty.gamma(id), d), "frailty\\(\\) is not supported")
  states <- quick(Surv(time, 1 + st * sex, type = "mstate") ~ x, d, horizon = 200)
  expect_equal(n_events(states), sum(d$st * d$sex == 1))
})

test_that("offset and quasibinomial are taken as glm takes them", {
  need_python()
  d <- transform(cohort(), share = plogis(x + rnorm(600)))
  fit <- select_invariance(st ~ x, "site", d, family = poisson, offset = log(time))
  theirs <- glm(st ~ x, poisson, d, offset = log(time))
  expect_equal(coef(equation(fit)), coef(theirs), tolerance = 0.01)
  expect_equal(predict(fit, d), fitted(theirs), tolerance = 0.1)
  fit <- quick(share ~ x, d, family = quasibinomial)
  expect_equal(coef(equation(fit)), coef(glm(share ~ x, quasibinomial, d)), tolerance = 0.02)
})

test_that("a difftime agrees with the horizon's unit, and with that of new rows", {
  need_python()
  need(requireNamespace("survival"), "survival")
  plain <- cohort()
  right <- quick(Surv(time, st) ~ x, plain, horizon = 210)
  d <- transform(plain, time = as.difftime(time, units = "days"))
  weeks <- as.difftime(30, units = "weeks")
  fit <- quick(Surv(time, st) ~ x, d, horizon = weeks)
  expect_equal(predict(fit), predict(right))
  d$surv <- survival::Surv(d$time, d$st)
  expect_equal(predict(quick(surv ~ x, d, horizon = weeks)), predict(right))
  units(d$time) <- "hours"
  expect_equal(diagnose(fit, d)$errors, diagnose(right, plain)$errors)
  expect_error(quick(Surv(time, st) ~ x, plain, horizon = weeks), "unknown unit")
})

test_that("the columns of a Surv object are named as leaks", {
  need_python()
  need(requireNamespace("survival"), "survival")
  d <- cohort()
  d$surv <- survival::Surv(d$time, d$st)
  said <- capture_warnings(fit <- quick(surv ~ ., d, horizon = 200))
  expect_match(said, "\"time\" restates the time", all = FALSE)
  expect_match(said, "\"st\" restates the status", all = FALSE)
  expect_false(any(c("time", "st") %in% fit$safe))
  d <- transform(cohort(), cause = c("alive", "cancer", "other")[1 + st * sex], sex = NULL)
  said <- capture_warnings(quick(Surv(time, cause == "cancer") ~ ., d, horizon = 200))
  expect_match(said, "\"st\" restates \"cause\"", all = FALSE)
})

test_that("codes that training lacked are an error, also inside a comparison", {
  need_python()
  d <- cohort()
  for (formula in c(Surv(time, st) ~ x, Surv(time, st == 1) ~ x)) {
    fit <- quick(formula, d, horizon = 200)
    expect_error(diagnose(fit, transform(d, st = st + 1)), "holds \"2\", but the fit knows only")
    expect_error(recalibrate(fit, transform(d, st = st + 1)), "knows only \"0\", \"1\"")
    expect_equal(diagnose(fit, transform(d, st = st == 1))$errors, diagnose(fit, d)$errors)
  }
})

test_that("test rows are weighted", {
  need_python()
  d <- transform(cohort(), w = 1 + 9 * st)
  right <- weighted.mean(resid(lm(time ~ x, d, weights = w))^2, d$w)
  test <- d[names(d) != "site"]
  expect_equal(compare_methods(time ~ x, "site", d, "ols", test, weights = w)$table$max_mse, right)
  doubled <- compare_methods(time ~ x, "site", d, "ols", test, weights = 2 * w)
  expect_equal(doubled$table$max_mse, right)
})

test_that("an equation holds no training row, and still predicts after it is sent", {
  need_python()
  make <- function(n) {
    d <- cohort(n)
    rownames(d) <- paste0("patient-", seq_len(n))
    d$x[1] <- NA
    power <- 3
    bend <- function(x) x^power
    environment(bend) <- environment()
    suppressWarnings(equation(select_invariance(time ~ bend(x) + sex, "site", d)))
  }
  # The intervals hold a fixed number of quantiles, which compress better if the rows are few.
  small <- make(3000)
  large <- make(15000)
  bytes <- serialize(large, NULL)
  expect_length(grepRaw("patient-", bytes), 0)
  expect_lt(length(bytes), length(serialize(small, NULL)) + 12000 / 4)
  expect_equal(unname(predict(small)), unname(predict(small, within(cohort(3000), x[1] <- NA))))
  saveRDS(small, path <- tempfile())
  printed <- in_new_process(c(
    "library(minimaxcausal)", sprintf("sent <- readRDS(%s)", deparse(path)),
    "cat(predict(sent, data.frame(x = 1, sex = 2)), '\\n')", "predict(sent)"
  ))
  own <- unname(predict(small, data.frame(x = 1, sex = 2)))
  expect_equal(as.numeric(printed[1]), own, tolerance = 1e-6)
  expect_match(printed, "Pass newdata", all = FALSE)
})
