need_python()

trial <- function(n = 1200, seed = 1) {
  set.seed(seed)
  rows <- data.frame(
    site = rep_len(letters[1:6], n), age = rnorm(n, 60, 10), urea = rlnorm(n, 2, 0.4),
    ward = sample(c("east", "it's", "west"), n, replace = TRUE), row.names = paste0("p", 1:n)
  )
  score <- 0.06 * (rows$age - 60) + log(rows$urea) - 3 + (rows$site %in% c("a", "b")) / 2
  transform(rows, y = rbinom(n, 1, plogis(score)), time = rexp(n, exp(score)))
}

rows <- trial()
rows$age[3] <- NA
fit <- suppressWarnings(
  select_invariance(y ~ age + log(urea) + ward, "site", rows, na.action = na.omit, before = TRUE)
)
simple <- equation(fit, ~ age + log(urea) + ward)

test_that("an equation with given terms is glm()'s within sites", {
  theirs <- glm(y ~ age + log(urea) + ward + site, binomial, rows)
  slopes <- 2:5
  errors <- sqrt(diag(vcov(theirs)))[slopes]
  expect_lt(max(abs(coef(simple)[slopes] - coef(theirs)[slopes]) / errors), 0.2)
  table <- tidy(simple)
  expect_equal(tidy(simple, exponentiate = TRUE)$estimate, unname(exp(coef(simple))))
  expect_equal(unname(diag(vcov(simple))), table$std.error^2)
  # What six sites' slopes differ by chance adds tau's share to a variance.
  within <- sqrt(table$std.error^2 - table$tau^2 / 6)[slopes]
  expect_lt(max(abs(within / errors - 1)), 0.05)
  ends <- c(confint(simple, "age", 0.9))
  expect_equal(mean(ends), table$estimate[2])
  reach <- diff(ends) / 2 / table$std.error[2]
  expect_true(qnorm(0.95) <= reach && reach <= qt(0.95, 5))
})

test_that("left-out predictions keep their rows, and give the stated figures", {
  for (model in list(fit, simple)) {
    held <- held_out(model)
    expect_identical(rownames(held), rownames(rows)[-3])
    pooled <- subset(diagnose(model)$thresholds, env == "(pooled)" & threshold == 0.3)
    expect_equal(pooled$ppv, mean(held$observed[held$fitted >= 0.3]))
    grouped <- diagnose(model, by = "ward")$performance
    expect_identical(grouped, diagnose(model, by = rows$ward)$performance)
    expect_identical(grouped, diagnose(model, by = ~ward)$performance)
  }
  expect_equal(describe(fit)$events, unname(c(with(rows[-3, ], tapply(y, site, sum)))))
  compared <- suppressWarnings(compare_methods(y ~ age, "site", rows, "mean"))$predictions
  expect_equal(compared$observed, rows[compared$row, "y"])
})

test_that("tau2 and i2 are metafor's", {
  need(requireNamespace("metafor", quietly = TRUE), "metafor")
  shifted <- transform(rows, time = log(time) * (1 + (site < "c")))
  found <- suppressWarnings(diagnose(select_invariance(time ~ age + urea, "site", shifted)))
  slopes <- subset(found$performance, metric == "calibration_slope")
  pooled <- metafor::rma(slopes$estimate[1:6], sei = slopes$std.error[1:6], method = "PM")
  expect_equal(c(slopes$tau2[7], slopes$i2[7]), c(pooled$tau2, pooled$I2 / 100), tolerance = 0.01)
})

test_that("a saved equation is validated and recalibrated without its fit", {
  saved <- unserialize(serialize(simple, NULL))
  saved$session$key <- "gone"
  new <- transform(trial(900, 2), y = pmax(y, runif(900) < 0.3), site = "new")
  expect_match(alarms(suppressWarnings(diagnose(saved, new))), "the equation", all = FALSE)
  expect_equal(mean(predict(recalibrate(saved, new), new)), mean(new$y), tolerance = 0.05)
  expect_error(held_out(saved), "without the training rows")
})

test_that("exported code computes R's own transforms", {
  odd <- time ~ scale(age) + ifelse(urea > 8, 1, 0) + I(ward %in% c("it's", "west")) + factor(y)
  model <- suppressWarnings(equation(select_invariance(odd, "site", rows), odd[-2]))
  for (one in list(simple, model)) {
    code <- new.env(parent = baseenv())
    eval(parse(text = to_code(one)), code)
    expect_equal(code$predict(rows[4:40, ]), unname(predict(one, rows[4:40, ])))
  }
  cuts <- suppressWarnings(select_invariance(y ~ cut(age, c(0, 60, 120)), "site", rows))
  expect_warning(to_code(equation(cuts), "sql"), "cannot compute")
})

test_that("several horizons give a matrix, and each alone a fit", {
  timed <- suppressWarnings(
    select_invariance(Surv(time, urea > 0) ~ age, "site", rows, horizon = c(1, 2, 4))
  )
  new <- rows[4:9, ]
  expect_identical(dimnames(predict(timed, new)), list(rownames(new), c("1", "2", "4")))
  expect_equal(fitted(timed)[rownames(new), ], predict(timed, new))
  late <- at_horizon(timed, 4)
  expect_equal(predict(late, new, interval = "prediction")[, "fit"], predict(timed, new)[, "4"])
  expect_equal(held_out(late)$observed, 1 * (rows$time <= 4))
  expect_error(predict(timed, new, interval = "prediction"), "at_horizon")
})

test_that("every kind of plot is a ggplot that can be drawn", {
  need(requireNamespace("ggplot2", quietly = TRUE), "ggplot2")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  shifting <- select_invariance(FAQ ~ ApE + FML + HP + TML, "age_group", simulated_adni)
  in_order <- transform(clinic(), site = ordered(site))
  periods <- suppressWarnings(select_invariance(y ~ dose, "site", in_order, ordered = TRUE))
  for (kind in plot_kinds) {
    own <- switch(kind, drift = periods, worst_case = shifting, fit)
    drawn <- ggplot2::autoplot(own, kind = kind, row = rows[1, ])
    expect_s3_class(ggplot2::ggplotGrob(drawn), "gtable")
  }
  found <- diagnose(simple)
  expect_identical(plot(found), found)
  drawn <- ggplot2::autoplot(found, "calibration")
  expect_equal(ggplot2::layer_data(drawn, 3)$y, found$smooth$observed)
  expect_match(drawn$labels$caption, "the equation")
  expect_s3_class(plot(diagnose(fit, rows[4:90, 2:4])), "minimaxcausal_diagnosis")
  expect_error(plot(diagnose(shifting), "decision"), "nothing to draw")
})

test_that("a report, a file and knitted tables come from R", {
  path <- report(fit, tempfile(fileext = ".md"), rows = trial(100, 3))
  expect_match(readLines(path), "| equation | (pooled) | auc", fixed = TRUE, all = FALSE)
  loaded <- load_fit(save_fit(fit, tempfile(fileext = ".mmc")))
  expect_identical(tidy(loaded), tidy(fit))
  expect_equal(risk(fit), glance(fit)$risk, tolerance = 1e-6)
  expect_identical(discovery(fit)$graph, fit$graph)
  need(requireNamespace("knitr", quietly = TRUE), "knitr")
  expect_match(knitr::knit_print(simple), "| term | estimate |", fixed = TRUE)
})

test_that("another package's describe() still works", {
  attach(list(describe = function(x, more) c(x, more)), name = "other", warn.conflicts = FALSE)
  on.exit(detach("other"))
  expect_identical(minimaxcausal::describe(1, more = 2), c(1, 2))
  expect_error(report(1), "takes a result")
})
