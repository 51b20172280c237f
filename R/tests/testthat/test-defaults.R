need_python()

quietly <- function(formula, data, ...) {
  suppressWarnings(select_invariance(formula, "site", data, ..., random_state = 1))
}
holds <- function(object, text) length(grepRaw(text, serialize(object, NULL), fixed = TRUE)) > 0

rows <- clinic()
new <- rows[1:6, ]

test_that("rows with gaps are kept, unless na.action or R's option says otherwise", {
  gappy <- within(rows, dose[1:20] <- NA)
  expect_equal(nobs(quietly(y ~ ., gappy)), 450)
  expect_equal(nobs(quietly(y ~ ., gappy, na.action = na.omit)), 430)
  old <- options(na.action = "na.fail")
  on.exit(options(old))
  expect_error(quietly(y ~ ., gappy), "missing values")
})

test_that("a code is a gap, in a plain column and in one that R computes with", {
  coded <- within(rows, dose[1:9] <- 999)
  gappy <- within(rows, dose[1:9] <- NA)
  for (formula in c(y ~ dose + ward, y ~ log(dose) + ward)) {
    expect_warning(fit <- select_invariance(formula, "site", coded, random_state = 1), "999")
    expected <- predict(quietly(formula, gappy), gappy[7:12, ])
    saved <- unserialize(serialize(fit, NULL))
    expect_warning(found <- predict(saved, coded[7:12, ]), "code for a missing value")
    expect_equal(found, expected)
    small <- equation(fit)
    own <- eval(parse(text = to_code(small)), new.env())
    expect_equal(unname(own(coded[7:12, ])), unname(predict(small, gappy[7:12, ])))
  }
})

test_that("na_values names a code, or says that there is none", {
  n_gaps <- function(formula, data, ...) {
    sum(minimaxcausal::describe(quietly(formula, data, ...))$n_incomplete)
  }
  for (formula in c(y ~ dose, y ~ sqrt(dose))) {
    expect_equal(n_gaps(formula, within(rows, dose[1:9] <- 0), na_values = list(dose = 0)), 9)
    expect_equal(n_gaps(formula, within(rows, dose[1:9] <- 0), na_values = 0), 9)
    expect_equal(n_gaps(formula, within(rows, dose[1:9] <- 999), na_values = list(dose = NULL)), 0)
  }
  expect_error(quietly(y ~ dose, rows, na_values = list(doze = 1)), "doze")
})

test_that("a code in the target cancels no recalibration", {
  site <- transform(rows[1:60, ], y = y + 3, site = "new")
  for (formula in c(y ~ dose + ward, I(2 * y) ~ dose + ward)) {
    fit <- quietly(formula, rows)
    said <- capture_warnings(local <- recalibrate(fit, within(site, y[1] <- 999)))
    expect_match(said, "999", all = FALSE)
    expect_equal(predict(local, new), predict(recalibrate(fit, site[-1, ]), new))
  }
})

test_that("a leak and a row number are not read, and a date is", {
  sorted <- rows[order(rows$y), c("y", "dose", "site")]
  sorted <- transform(sorted, X = 1:450, twice = round(2 * y, 2))
  read <- function(...) subset(variables(quietly(...)), read)$variable
  expect_identical(read(y ~ ., sorted), "dose")
  expect_true("X" %in% read(y ~ . - twice, sorted, before = "X"))
  dated <- transform(rows, day = as.Date("2020-01-01") + 1:450)
  expect_true("day" %in% quietly(y ~ dose + day, dated)$stable)
})

test_that("repeated visits are clustered, unless cluster = FALSE", {
  visits <- transform(rows[order(rows$site), ], patient = paste0("p", rep(1:90, each = 5)))
  visits$y <- visits$y + rep(rnorm(90, sd = 2), each = 5)
  named <- quietly(y ~ dose, visits, cluster = "patient")
  expect_equal(confint(quietly(y ~ dose, visits)), confint(named))
  alone <- quietly(y ~ dose, visits, cluster = FALSE)
  expect_equal(confint(alone), confint(quietly(y ~ dose, visits[c("y", "dose", "site")])))
  expect_false(isTRUE(all.equal(confint(alone), confint(named))))
})

test_that("a flag of censoring is refused as the event, and either call is taken", {
  set.seed(2)
  trial <- transform(rows, AVAL = rexp(450, dose / 50), CNSR = rbinom(450, 1, 0.2))
  expect_error(quietly(Surv(AVAL, CNSR) ~ dose, trial, horizon = 1), "CNSR == 0.*CNSR == 1")
  fit <- quietly(Surv(AVAL, CNSR == 0) ~ dose, trial, horizon = 1)
  expect_equal(mean(fitted(fit)), mean(1 - exp(-0.8 * trial$dose / 50)), tolerance = 0.1)
})

test_that("diagnose() raises an alarm for a column that is missing far more often", {
  fit <- quietly(y ~ dose + ward, rows)
  gappy <- within(rows[1:90, ], dose[1:60] <- NA)
  said <- capture_warnings(gaps <- diagnose(fit, gappy)$gaps)
  expect_match(said, "20 of 30 rows lack \"dose\"", all = FALSE)
  expect_false(any(grepl("belongs to its row", said)))
  expect_identical(unique(gaps$variable[gaps$alarm]), "dose")
})

test_that("nothing that is saved holds a column that the fit does not use", {
  make <- function(formula) {
    named <- transform(clinic(), name = paste0("Secret-", 1:450))
    environment(formula) <- environment()
    list(
      select_invariance(formula, "site", named),
      do.call(select_invariance, list(formula, "site", named))
    )
  }
  for (fit in c(make(y ~ dose + ward), make(y ~ . - name), make(y ~ log(dose)))) {
    expect_identical(augment(fit)$name[2], "Secret-2")
    for (object in list(fit, equation(fit), recalibrate(fit, augment(fit)[3 * 1:30, 1:6]))) {
      expect_false(holds(object, "Secret-"))
    }
    saveRDS(fit, path <- tempfile())
    printed <- in_new_process(c(
      "library(minimaxcausal)", sprintf("sent <- readRDS(%s)", deparse(path)),
      "cat(nrow(augment(sent)), nrow(model.frame(sent)), 'name' %in% names(augment(sent)))"
    ))
    expect_identical(printed, "450 450 FALSE")
  }
})

test_that("a learner that holds rows is saved only with them", {
  set.seed(1)
  curved <- data.frame(a = runif(600, -2, 2), b = runif(600, -2, 2), site = rep(1:3, 200))
  curved$y <- sin(curved$a * curved$b) + rnorm(600, sd = 0.1)
  kernel <- reticulate::import("sklearn.svm")$SVR(C = 10)
  fit <- quietly(y ~ a + b, curved, before = TRUE, learners = list(kernel = kernel))
  expect_error(save_fit(fit, path <- tempfile()), "holds training rows")
  loaded <- load_fit(save_fit(fit, path, rows = TRUE))
  expect_equal(predict(loaded, curved[1:3, ]), predict(fit, curved[1:3, ]))
})
