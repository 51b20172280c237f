# Simulated: the slope of log(x) is 2, but -1 at the third site.
odd_sites <- function(labels = letters[1:6], n = 900) {
  set.seed(1)
  place <- rep_len(seq_along(labels), n)
  rows <- data.frame(x = exp(rnorm(n)), z = rnorm(n), site = labels[place])
  transform(rows, y = ifelse(place == 3, -1, 2) * log(rows$x) + rows$z + rnorm(n, sd = 0.5))
}

fit_sites <- function(rows, env = "site", ...) {
  select_invariance(y ~ log(x) + z, env, rows, before = TRUE, random_state = 0, ...)
}

read_back <- function(x) {
  saveRDS(x, path <- tempfile(fileext = ".rds"))
  readRDS(path)
}

test_that("the odd site is named and drawn, and a new one's excess names the variable", {
  need_python()
  rows <- odd_sites()
  fit <- fit_sites(rows)
  found <- sites(fit)
  expect_named(found, c("env", "term", "estimate", "lower", "upper"))
  furthest <- found[which.max(abs(found$estimate)), ]
  expect_equal(c(furthest$env, furthest$term), c("c", "log(x)"))
  expect_equal(furthest$estimate, -1 - 1.5, tolerance = 0.05)
  expect_equal(label_curve(fit)$mse[1], glance(fit)$held_out_mse)

  new <- transform(rows[1:300, ], y = y - 6 * z, site = "new")
  warned <- capture_warnings(excess <- diagnose(fit, new)$excess)
  expect_length(warned, 1)
  expect_equal(excess$source[which.max(excess$excess)], "z")
  expect_equal(sum(excess$excess), mean((new$y - predict(fit, new))^2) - glance(fit)$held_out_mse)

  need(requireNamespace("ggplot2", quietly = TRUE), "ggplot2")
  expect_setequal(ggplot2::layer_data(ggplot2::autoplot(fit, "sites"), 2)$x, found$estimate)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(fit, "sites"))
  expect_silent(plot(fit, kind = "sites"))
})

test_that("a localized fit reads the site, whatever its type", {
  need_python()
  kinds <- list(sprintf("%02d", 1:6), factor(6:1, 6:1), 1:6 * 1e5, as.Date("2020-01-01") + 0:5)
  for (labels in kinds) {
    rows <- odd_sites(labels)
    local <- localize(read_back(fit_sites(rows)))
    odd <- droplevels(rows[rows$site == labels[3], ])
    expect_silent(found <- predict(local, odd[c("x", "z", "site")]))
    expect_lt(mean((found - (odd$z - log(odd$x)))^2), 0.05)
    expect_equal(fitted(local)[names(found)], found)
  }
})

test_that("a localized fit has a fit's methods, and is saved in both ways", {
  need_python()
  rows <- odd_sites()
  fit <- fit_sites(rows)
  local <- localize(fit, n_jobs = 1)
  expect_equal(glance(local)$held_out_mse, 0.25, tolerance = 0.2)
  later <- odd_sites(n = 6000)[-(1:3000), ]
  ends <- predict(local, later, interval = "prediction")
  expect_equal(mean(ends[, "lwr"] < later$y & later$y < ends[, "upr"]), 0.9, tolerance = 0.05)
  ends <- predict(local, rows, interval = "prediction")
  expect_equal(augment(local, interval = "prediction")$.upper, unname(ends[, "upr"]))
  expect_equal(augment(local, rows)$.resid, unname(residuals(local)))
  expect_equal(predict(read_back(local), transform(rows, site = factor(site))), ends[, "fit"])
  expect_equal(sites(local), sites(fit))

  path <- tempfile(fileext = ".mmc")
  evaluated <- replace(rows, "log(x)", log(rows$x))
  expect_equal(predict(load_fit(save_fit(local, path)), evaluated), ends[, "fit"])
  again <- localize(load_fit(save_fit(fit, path, rows = TRUE)))
  expect_equal(predict(again, evaluated), ends[, "fit"], tolerance = 1e-6)
  expect_error(localize(load_fit(save_fit(fit, path))), "needs the training rows")

  new <- transform(rows[1:2, ], site = c("a", "elsewhere"))
  expect_warning(added <- augment(local, new), "none of the training sites")
  expect_equal(grepl("not a training site", added$.flag), c(FALSE, TRUE))
  expect_equal(added$.fitted[2], unname(predict(fit, new)[2]))
  expect_error(predict(local, rows[c("x", "z")]), "lacks \"site\"", class = "minimaxcausal_error")
})

test_that("localize refuses an env that new rows have no column for", {
  need_python()
  rows <- odd_sites(n = 300)
  expect_error(localize(fit_sites(rows, rows$site)), "env was a vector")
  expect_error(localize(fit_sites(rows, ~ toupper(site))), "toupper(site)", fixed = TRUE)
})

test_that("ordered names the one of several env columns that is time", {
  need_python()
  rows <- transform(odd_sites(n = 1440), year = rep(2001:2006, each = 240))
  rows$y <- rows$y + rows$year - 2001
  fit <- fit_sites(rows, ~ site + year, ordered = "year")
  first <- rows[1:60, ]
  expect_gt(mean(predict(fit, transform(first, year = 2007)) - predict(fit, first)), 4)
  expect_lt(mean((first$y - predict(localize(fit), first))^2), 0.5)
  expect_error(fit_sites(rows, c("site", "year"), ordered = "z"), "the column of env that is time")
})

test_that("an equation has intervals, as its fit does", {
  need_python()
  rows <- clinic()
  rows$y[1] <- NA
  fit <- suppressWarnings(select_invariance(y ~ dose + ward, "site", rows, na.action = na.exclude))
  simple <- equation(fit)
  ends <- predict(read_back(simple), rows, interval = "prediction", level = 0.8)
  expect_equal(colnames(ends), c("fit", "lwr", "upr"))
  expect_equal(ends[, "fit"], predict(simple, rows))
  theirs <- predict(lm(y ~ dose + ward, rows), rows, interval = "prediction", level = 0.8)
  expect_equal(ends, theirs, tolerance = 0.02)
  own <- predict(simple, interval = "prediction", level = 0.8)
  expect_equal(own[-1, ], ends[-1, ])
  expect_true(all(is.na(own[1, ])))
  expect_warning(predict(simple, rows, level = 0.8), "level is not used")
})

test_that("what an earlier release did not save asks for a refit", {
  need_python()
  saved <- function(name) readRDS(test_path("fixtures", paste0(name, ".rds")))
  refit <- "Refit it|Fit again"
  for (version in 1:4) {
    fit <- saved(paste0("v", version, "-fit"))
    expect_error(sites(fit), refit)
    expect_error(label_curve(fit), refit)
    expect_error(autoplot.minimaxcausal_fit(fit, "sites"), refit)
    if (version < 4) expect_error(localize(fit), refit)
  }
  expect_lt(mean(residuals(localize(fit))^2), 1.05 * mean(residuals(fit)^2))
  newdata <- saved("v4-answers")$newdata
  for (name in c("v3-equation", "v4-equation")) {
    expect_error(predict(saved(name), newdata, interval = "prediction"), refit)
  }
})
