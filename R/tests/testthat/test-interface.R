# The functions, arguments and tables, as the help pages give them.

# Simulated: dose causes y, marker follows y by a rule that differs between sites, and both of
# those cause scan.
study <- local({
  set.seed(1)
  site <- rep_len(1:3, 450)
  dose <- rnorm(450)
  y <- dose + rnorm(450, sd = 0.7)
  marker <- c(0.5, 1, 2.5)[site] * y + 2 * site + rnorm(450)
  scan <- 2 * y + marker + rnorm(450, sd = 0.7)
  data.frame(y, dose, marker, scan, site = letters[site])
})
gappy <- transform(study, dose = replace(dose, 2, NA))
chain <- y ~ dose + marker

study_fit <- local({
  fit <- NULL
  function() {
    if (is.null(fit)) fit <<- select_invariance(y ~ ., "site", study, random_state = 0)
    fit
  }
})

# Later releases may add columns.
expect_columns <- function(table, ...) {
  testthat::expect_s3_class(table, "data.frame")
  testthat::expect_equal(intersect(names(table), c(...)), c(...))
}

arrows_of <- function(result) paste(result$graph$cause, result$graph$effect)

# No test can tell the direction between dose and y.
links_of <- function(result) sub("y dose", "dose y", arrows_of(result))

quietly <- function(code) suppressWarnings(code, classes = "minimaxcausal_warning")

test_that("a fit has its elements and tables", {
  need_python()
  fit <- study_fit()
  expect_s3_class(fit, "minimaxcausal_fit")
  expect_s3_class(fit, "minimaxcausal_result")
  expect_equal(fit$subset, c("dose", "scan"))
  expect_equal(fit$stable, c("dose", "scan"))
  expect_equal(fit$mutable, "marker")
  expect_false(fit$whole_set_optimal || fit$target_shifts)
  expect_type(fit$file, "raw")
  expect_columns(fit$graph, "cause", "effect", "oriented")
  expect_setequal(links_of(fit), c("dose y", "y marker", "y scan", "marker scan"))
  expect_columns(
    tidy(x = fit), "class_id", "subset", "size", "n_subsets", "risk", "std.error", "rank",
    "selected", "tied", "stage"
  )
  expect_equal(tidy(fit)$subset[1], "dose + scan")
  expect_columns(
    glance(x = fit), "subset", "risk", "std.error", "shift", "nobs", "n_envs", "n_stable",
    "n_mutable", "n_classes", "exhaustive", "whole_set_optimal", "target_shifts"
  )
  expect_output(print(x = fit), "dose")
  expect_s3_class(summary(object = fit), "minimaxcausal_summary")
  expect_output(print(summary(fit)), "dose")
})

test_that("a fit has the methods of a model", {
  need_python()
  fit <- study_fit()
  expect_equal(nobs(object = fit), 450)
  expect_equal(formula(x = fit), y ~ ., ignore_attr = TRUE)
  expect_equal(unname(fitted(object = fit) + residuals(object = fit)), study$y)
  expect_equal(predict(fit), fitted(fit))
  expect_gt(cor(fitted(fit), study$y), 0.85)
  rows <- study[5:9, ]
  expect_equal(predict(fit, rows), fitted(fit)[5:9], tolerance = 1e-6)
  other <- predict(object = fit, newdata = rows["dose"], subset = "dose")
  expect_equal(predict(fit, rows, "dose"), other)
  expect_gt(max(abs(other - predict(fit, rows))), 0.01)
  expect_columns(augment(fit), names(study), ".fitted", ".resid")
  expect_equal(augment(fit, rows)$.resid, unname(residuals(fit)[5:9]), tolerance = 1e-6)
  expect_false(".resid" %in% names(augment(x = fit, newdata = rows[-1])))
})

test_that("plots show as many classes as asked for", {
  need_python()
  fit <- study_fit()
  need(requireNamespace("ggplot2", quietly = TRUE), "ggplot2")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(expect_invisible(plot(fit)), fit)
  plot(fit, 2)
  expect_equal(nrow(ggplot2::layer_data(ggplot2::last_plot())), 2)
  expect_warning(plot(x = fit, top = 2, xlim = c(0, 100)), "not used: xlim")
  expect_equal(nrow(ggplot2::layer_data(ggplot2::autoplot(fit, 2))), 2)
  expect_equal(nrow(ggplot2::layer_data(ggplot2::autoplot(object = fit, top = 3))), 3)
})

test_that("subset and na.action work as in lm(), by position and by name", {
  need_python()
  kept <- which(gappy$y < 2)
  fit <- quietly(select_invariance(y ~ dose, "site", gappy, y < 2, na.exclude))
  expect_equal(unname(is.na(residuals(fit))), kept == 2)
  expect_equal(nobs(fit), length(kept) - 1)
  for (call in list(select_invariance, discover, compare_methods)) {
    expect_error(call(formula = chain, env = "site", data = gappy, na.action = na.fail), "missing")
    expect_error(call(chain, "site", study, subset = site == "a"), class = "minimaxcausal_error")
  }
  expect_equal(discover(chain, "site", gappy, -2, na.fail)$mutable, "marker")
  result <- compare_methods(chain, "site", gappy, "ols", NULL, -2, na.fail)
  expect_equal(sum(result$by_env$n), 449)
})

test_that("env is names, a formula or a vector", {
  need_python()
  data <- transform(study, half = rep_len(1:2, 450), age = 10 * match(site, letters))
  for (env in list("site", c("site", "half"), ~site, ~ cut(age, 3), data$site)) {
    expect_equal(discover(chain, env, data)$mutable, "marker")
  }
})

test_that("discover() gives the graph and its evidence", {
  need_python()
  found <- discover(chain, "site", study, bootstrap = 2, n_jobs = 1, random_state = 1)
  expect_s3_class(found, "minimaxcausal_discovery")
  expect_equal(c(found$stable, found$mutable), c("dose", "marker"))
  expect_false(found$target_shifts)
  expect_setequal(links_of(found), c("dose y", "y marker"))
  expect_columns(
    tidy(found), "kind", "term", "cause", "effect", "found", "p.value", "effect_size",
    "separating_set", "rule", "oriented", "could_change_answer", "frequency", "direction_frequency"
  )
  expect_output(print(found), "marker")
})

test_that("the options of discovery shape the graph", {
  need_python()
  learn <- function(...) quietly(discover(chain, "site", study, ..., random_state = 0))
  edge <- c("marker", "dose")
  table <- data.frame(from = "marker", to = "dose")
  for (graph in list(table, rbind(edge), list(edge), "dag { marker -> dose }")) {
    expect_equal(arrows_of(learn(graph = graph)), "marker dose")
  }
  expect_equal(learn(mutable = "dose", stable = "marker")$mutable, "dose")
  expect_true("dose marker" %in% arrows_of(learn(required = list(c("dose", "marker")))))
  expect_false("dose y" %in% arrows_of(learn(forbidden = list(c("dose", "y")))))
  expect_false("y dose" %in% arrows_of(learn(forbidden = list(c("y", "dose")))))
  expect_true("dose y" %in% arrows_of(learn(tiers = list("dose", "y"))))
  expect_true("y dose" %in% arrows_of(learn(tiers = list("y", c("dose", "marker")))))
  set.seed(2)
  weak <- transform(study, faint = y + rnorm(450, sd = 3))
  n_edges <- function(...) nrow(discover(y ~ faint, "site", weak, ...)$graph)
  expect_equal(c(n_edges(), n_edges(alpha = 1e-300), n_edges(min_effect = 0.5)), c(1, 0, 0))
  expect_length(arrows_of(learn(max_conditioning = 0)), 3)
  evidence <- tidy(learn(ci_test = "fisherz"))
  expect_true(all(is.na(evidence$effect_size[evidence$kind == "edge"])))
})

test_that("every option is accepted, and shapes the risks", {
  need_python()
  options <- list(
    graph = list(c("dose", "y"), c("y", "marker")), mutable = "marker", stable = "dose",
    required = list(c("dose", "y")), forbidden = list(c("marker", "y")), tiers = list("dose", "y"),
    ci_test = "nystrom", alpha = 0.001, min_effect = 0.01, max_conditioning = 2, n_jobs = 1,
    progress = FALSE, search = "all", shift = 0.5, bounds = list(marker = c(-1, 2)),
    device = "cpu", random_state = 3
  )
  fit <- do.call(select_invariance, c(list(chain, "site", study, bootstrap = 2), options))
  expect_equal(tidy(fit)$subset, c("dose", "(none)"))
  expect_equal(glance(fit)$shift, 0.5)
  path <- tempfile(fileext = ".mmc")
  writeBin(fit$file, path)
  loaded <- reticulate::import("minimaxcausal", convert = FALSE)$load(path)
  marker <- reticulate::py_to_r(loaded$worst_case(50L)$get("marker")$tolist())
  expect_true(all(marker > -1.001 & marker < 2.001))
  result <- do.call(compare_methods, c(list(chain, "site", study, "minimax", study), options))
  expect_equal(tidy(result)$mean_mse, mean(residuals(fit)^2), tolerance = 1e-4)
})

test_that("every call reads each of its options", {
  need_python()
  absent <- list(c("dose", "absent"))
  nonsense <- list(
    graph = absent, required = absent, forbidden = absent, tiers = absent, mutable = "absent",
    stable = "absent", ci_test = "nonsense", alpha = -1, min_effect = -1, max_conditioning = -1,
    n_jobs = "nonsense", progress = "nonsense", search = "nonsense", shift = -1, bootstrap = -1,
    bounds = list(absent = c(0, 1)), device = "nonsense", random_state = -1
  )
  for (call in list(select_invariance, discover, compare_methods)) {
    for (name in names(nonsense)) {
      arguments <- c(list(chain, "site", study), nonsense[name])
      expect_error(do.call(call, arguments), class = "minimaxcausal_error", info = name)
    }
  }
})

test_that("set.seed() makes a run repeatable", {
  need_python()
  risk <- function(seed) {
    set.seed(seed)
    glance(select_invariance(y ~ dose, "site", study))$risk
  }
  first <- risk(1)
  expect_identical(risk(1), first)
  expect_false(identical(risk(2), first))
})

test_that("errors and warnings keep their classes", {
  need_python()
  expect_error(select_invariance(y ~ absent, "site", study), class = "minimaxcausal_error")
  expect_warning(
    discover(chain, "site", gappy, na.action = na.omit),
    class = "minimaxcausal_warning"
  )
})

test_that("compare_methods() scores the methods named on the rows given", {
  need_python()
  result <- compare_methods(y ~ dose, "site", study, methods = c("mean", "ols"))
  expect_s3_class(result, "minimaxcausal_comparison")
  expect_columns(
    tidy(result), "method", "max_mse", "mean_mse", "std_mse", "worst_env", "seconds", "error"
  )
  expect_equal(tidy(result)$method, c("ols", "mean"))
  expect_columns(result$by_env, "method", "env", "n", "mse")
  expect_output(print(result), "ols")
  elsewhere <- transform(study, site = "elsewhere")
  result <- compare_methods(y ~ dose, "site", study, "ols", test = elsewhere)
  expect_equal(result$by_env$env, "elsewhere")
})

test_that("equivalence_classes() gives a row for each class", {
  need_python()
  classes <- equivalence_classes("dag { y -> m; y -> a -> b }", "y", "m")
  expect_columns(classes, "subset", "size", "n_subsets")
  expect_setequal(paste(classes$subset, classes$n_subsets), c("(none) 1", "b 1", "a 2"))
  edges <- data.frame(cause = c("y", "y", "a"), effect = c("m", "a", "b"))
  expect_equal(nrow(equivalence_classes(graph = edges, target = "y", mutable = "m")), 3)
  expect_equal(nrow(equivalence_classes(edges, "y")), 6)
})

test_that("the example tables keep their shape", {
  expect_equal(dim(simulated_adni), c(757, 27))
  expect_true(all(c("FAQ", "age_group", "HP", "FML", "TML", "ApE") %in% names(simulated_adni)))
  expect_equal(nrow(diabetes_by_age), 442)
  expect_columns(diabetes_by_age, "target", "age_group", "sex", "bmi", "bp", paste0("s", 1:6))
})

test_that("install_minimaxcausal() makes an environment and installs the source into it", {
  skip_on_os("windows")
  folder <- tempfile()
  dir.create(folder)
  # A stand-in for Python that records its arguments, and copies itself when asked for a venv.
  python <- file.path(folder, "python")
  log <- file.path(folder, "log")
  writeLines(c(
    "#!/bin/sh",
    paste("echo \"$@\" >>", shQuote(log)),
    "if [ \"$2\" = venv ]; then mkdir -p \"$3/bin\" && cp \"$0\" \"$3/bin/python\"; fi"
  ), python)
  Sys.chmod(python, "755")
  envs <- file.path(folder, c("first", "second"))
  installed <- suppressMessages(c(
    install_minimaxcausal(folder, envs[1], python, "--first"),
    install_minimaxcausal(source = folder, envname = envs[2], python = python, pip_args = "--last")
  ))
  expect_equal(installed, file.path(envs, "bin", "python"))
  installs <- grep("pip install", readLines(log), value = TRUE)
  expect_match(installs[1], paste0("--first.*", basename(folder)))
  expect_match(installs[2], paste0("--last.*", basename(folder)))
})
