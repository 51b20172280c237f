need_python()
data <- clinic()
fit <- select_invariance(y ~ ., "site", data, search = "all", random_state = 0)

test_that("the fit finds the structure and agrees with lm on the stable causes", {
  expect_identical(fit$mutable, "marker")
  expect_identical(fit$subset, c("dose", "ward"))
  expect_equal(fitted(fit), fitted(lm(y ~ dose + ward, data)), tolerance = 0.01)
  expect_equal(unname(fitted(fit) + residuals(fit)), data$y)
  expect_equal(predict(fit, data[3, c("dose", "ward")]), fitted(fit)[3])
  expect_equal(unname(predict(fit, data[1, 0], character())), mean(data$y), tolerance = 0.02)
  expect_identical(nobs(fit), 450L)
  expect_equal(formula(fit), y ~ ., ignore_attr = TRUE)
  expect_output(print(fit), "Chosen subset")
})

test_that("tidiers give plain data frames, and no Python object is kept", {
  for (table in list(tidy(fit), glance(fit), augment(fit), augment(fit, data[1:2, ]))) {
    expect_identical(class(table), "data.frame")
  }
  expect_true("std.error" %in% names(tidy(fit)))
  expect_identical(tidy(fit)$rank, 1:4)
  expect_identical(names(augment(fit, data[-1])), c(names(data)[-1], ".flag", ".fitted"))
  expect_false(any(vapply(fit, inherits, logical(1), "python.builtin.object")))
})

test_that("a fit survives saveRDS into a new process", {
  file <- tempfile(fileext = ".rds")
  saveRDS(list(fit = fit, new = data[1:5, ]), file)
  in_new_process(c(
    "library(minimaxcausal)",
    sprintf("saved <- readRDS(%s)", deparse1(file)),
    sprintf("saveRDS(predict(saved$fit, saved$new), %s)", deparse1(file))
  ))
  expect_identical(readRDS(file), predict(fit, data[1:5, ]))
})

test_that("plots show the classes", {
  need(requireNamespace("ggplot2", quietly = TRUE), "ggplot2")
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(fit))$x, tidy(fit)$risk)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(fit)
  expect_lt(graphics::par("usr")[1], min(tidy(fit)$risk))
})

test_that("set.seed makes a run repeatable", {
  run <- function(seed) {
    set.seed(seed)
    tidy(select_invariance(y ~ dose, ~site, data))$risk
  }
  expect_identical(run(5), run(5))
  expect_false(identical(run(5), run(6)))
})

test_that("R's transforms, subset and na.action work", {
  data$dose[2] <- NA
  half <- function(x) x / 2
  expect_warning(
    fit <- select_invariance(
      half(y) ~ scale(dose) + ward, data$site, data,
      subset = site != "c", na.action = na.exclude
    ),
    "Dropped 1 of 300",
    class = "minimaxcausal_warning"
  )
  reference <- lm(half(y) ~ scale(dose) + ward, data, site != "c", na.action = na.exclude)
  expect_equal(residuals(fit), residuals(reference), tolerance = 0.05)
  expect_equal(predict(fit, data[4, ]), fitted(fit)["4"])
  expect_error(select_invariance(y ~ ., "site", data, na.action = na.fail), "missing values")
})

test_that("problems are R conditions with the plain message", {
  fails <- function(code, text) expect_error(code, text, class = "minimaxcausal_error")
  fails(select_invariance(y ~ ., "sit", data), "Did you mean \"site\"")
  fails(select_invariance(y ~ doze, "site", data), "Did you mean \"dose\"")
  fails(select_invariance(y ~ ., "site", data, shift = 2), "^shift must be a number")
  fails(select_invariance(y ~ poly(dose, 2), "site", data), "learned anyway")
  fails(predict(fit, data["dose"]), "newdata lacks \"ward\"")
  expect_warning(
    new <- predict(fit, data.frame(dose = 50, ward = c("east", "north"))), "unseen",
    class = "minimaxcausal_warning"
  )
  expect_equal(new, predict(fit, data.frame(dose = 50, ward = c("east", NA))))
})

test_that("discovery, classes and comparisons come back as tables", {
  found <- discover(y ~ . - site, ~site, data, tiers = list("dose", c("y", "marker")))
  expect_setequal(with(found$graph, paste(cause, effect)), c("dose y", "ward y", "y marker"))
  expect_true("p.value" %in% names(tidy(found)))
  expect_identical(nrow(equivalence_classes(found$graph, "y", "marker")), 4L)
  compared <- compare_methods(y ~ log(dose), "site", data[1:300, ], "ols", data[301:450, ])
  errors <- (data$y - predict(lm(y ~ log(dose), data[1:300, ]), data))[301:450]
  expect_equal(tidy(compared)$max_mse, max(tapply(errors^2, data$site[301:450], mean)))
})

test_that("without a Python side, the error says what to run", {
  output <- in_new_process(
    "minimaxcausal::equivalence_classes('dag { a -> y }', 'y')",
    env = "RETICULATE_PYTHON=no-such-python"
  )
  expect_match(paste(output, collapse = " "), "Run install_minimaxcausal")
})

test_that("a hidden common cause is read in each form, read back and drawn", {
  set.seed(1)
  hidden <- rnorm(600)
  rows <- data.frame(site = rep(1:3, each = 200), a = rnorm(600))
  rows$b <- hidden + rows$site + rnorm(600)
  rows$y <- rows$a + hidden + rnorm(600)
  fit <- select_invariance(y ~ a + b, "site", rows, graph = "dag { a -> y; b <-> y }")
  expect_identical(fit$graph$link, c("->", "<->"))
  for (graph in list(fit$graph, list(c("a", "y"), c("b", "<->", "y")))) {
    found <- discover(y ~ a + b, "site", rows, graph = graph)
    expect_identical(found$graph, fit$graph)
    expect_identical(found$safe, "a")
  }
  skip_if_not_installed("ggplot2")
  expect_identical(nrow(ggplot2::layer_data(ggplot_graph(fit), 3)), 1L)
})
