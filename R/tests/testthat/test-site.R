test_that("adapt reads a reversed child from the inputs, and diagnose names it", {
  need_python()
  set.seed(1)
  site <- function(name, slope) {
    rows <- data.frame(a = rnorm(200), b = rnorm(200), site = name)
    rows$y <- rows$a + rows$b + rnorm(200)
    transform(rows, m = slope * rows$y + rnorm(200, sd = 0.5))
  }
  study <- do.call(rbind, Map(site, letters[1:4], c(0.6, 1, 1.5, 2)))
  fit <- select_invariance(I(2 * y) ~ ., "site", study, random_state = 0)
  new <- site("new", -1)
  local <- adapt(fit, transform(new, y = "unknown"))
  expect_lt(mean((2 * new$y - predict(local, new))^2), 1.3 * mean(resid(lm(2 * y ~ . - site,
    transform(new, site = 0)
  ))^2))
  expect_lt(glance(local)$held_out_mse, glance(fit)$held_out_mse / 2)
  expect_output(print(local), "How to read m")
  expect_warning(coef(local), "before it was adapted")
  shifts <- suppressWarnings(diagnose(fit, new))$shifts
  expect_equal(shifts$variable[shifts$status == "changed"], "m")
  expect_error(adapt(fit, study), "split(rows, ~ site", fixed = TRUE)
})

test_that("the equation is lm's where that is right, and variables() covers every covariate", {
  need_python()
  rows <- clinic()
  fit <- select_invariance(y ~ dose + ward + marker, "site", rows, random_state = 0)
  simple <- equation(fit)
  theirs <- lm(y ~ dose + ward, rows)
  expect_equal(unname(coef(simple)), unname(coef(theirs)), tolerance = 0.01)
  expect_equal(predict(simple, rows), drop(model.matrix(theirs) %*% tidy(simple)$in_equation))
  expect_equal(predict(simple), predict(simple, rows))
  expect_output(print(simple), "(ward == \"east\")", fixed = TRUE)
  expect_s3_class(toLatex(simple), "Latex")
  expect_equal(variables(fit)$verdict, c("use", "use", "leave out"))
  expect_equal(tail(diagnose(fit)$performance$env, 2), c("(pooled)", "(new)"))
})

test_that("periods place new rows, and labelled rows raise alarms", {
  need_python()
  set.seed(1)
  rows <- data.frame(a = rnorm(1400), year = rep(2001:2007, each = 200))
  rows$y <- rows$a + 0.5 * (rows$year - 2001) + rnorm(1400)
  new <- rows[rows$year == 2007, ]
  fit <- suppressWarnings(select_invariance(y ~ a, "year", rows[1:1200, ], ordered = TRUE))
  expect_equal(predict(fit, new), predict(fit, new["a"]))
  expect_gt(mean(predict(fit, new) - predict(fit, transform(new, year = 2001))), 2.5)
  expect_length(diagnose(fit, new)$alarms, 0)
  found <- suppressWarnings(diagnose(fit, transform(new, y = y + 3)))
  expect_match(found$alarms[1], "Recalibrate")
  expect_true("worse" %in% found$checks$verdict)
  expect_equal(predict(adapt(fit, new, labelled = head(new, 20)), new), predict(fit, new))
})
