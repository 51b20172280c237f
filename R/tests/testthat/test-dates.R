sales <- function(n = 1500) {
  set.seed(1)
  effect <- stats::rnorm(120)
  product <- sample(120, n, replace = TRUE)
  day <- as.Date("2021-01-01") + sample(400, n, replace = TRUE)
  mean <- effect[product] + (format(day, "%u") > "5")
  data.frame(
    site = rep_len(letters[1:4], n), product = paste0("p", product), day = day,
    y = mean + stats::rnorm(n, sd = 0.3)
  )
}

test_that("dates and many levels are covariates, also in a saved fit", {
  need_python()
  rows <- sales()
  fit <- select_invariance(y ~ ., "site", rows)
  expect_lt(glance(fit)$held_out_mse, 0.13)
  fitted <- unname(predict(fit, rows))
  expect_equal(unname(predict(fit)), fitted)
  expect_equal(unname(predict(fit, transform(rows, day = format(day, "%d/%m/%Y")))), fitted)
  expect_equal(unname(predict(load_fit(save_fit(fit, tempfile())), rows)), fitted)
  expect_true(all(c("product", "day") %in% names(explain(fit, rows[1:3, ]))))
})

test_that("a time is read on the clock of training", {
  need_python()
  rows <- sales()
  rows$day <- as.POSIXct("2021-01-01", tz = "Asia/Tokyo") + 3600 * seq_len(nrow(rows))
  fit <- select_invariance(y ~ day + product, "site", rows)
  moved <- rows
  attr(moved$day, "tzone") <- "UTC"
  expect_equal(predict(fit, moved), predict(fit, rows))
})

test_that("a formula of too many products is refused at once", {
  need_python()
  rows <- data.frame(matrix(0, 30, 40), y = 1, site = 1)
  formula <- stats::as.formula(paste("y ~", paste0("X", 1:40, collapse = " * ")))
  expect_error(select_invariance(formula, "site", rows), "join the variables with \\+")
})
