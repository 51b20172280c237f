#' Score methods in environments that they have not seen
#'
#' Leaves out each environment in turn and fits everything again on the others, or fits once and
#' scores on `test`. R evaluates the formula's transforms once, on all of `data`, so leave out
#' those that learn from the rows, such as `scale()`: each fold does its own scaling.
#'
#' @inheritParams select_invariance
#' @param methods Names among `"minimax"`, `"mean"`, `"ols"`, `"boosting"`, `"vanilla"`, `"icp"`,
#'   `"ic"`, `"dro"`, `"surgery"`, `"irm"`, `"hrm"`, `"ib_irm"` and `"anchor"`, which are the
#'   default, and `"subset"`, `"forest"` and `"anchor_boosting"`. For a censored target or a count,
#'   `"cox"` or `"poisson"` is added, and those that cannot weight rows are left out.
#' @param test Held-out rows. Without the environment's columns, they are one environment.
#' @param ... The options of [select_invariance()], less `bootstrap`.
#' @return An object whose `tidy()` has a row for each method, best first, and whose element
#'   `by_env` has the errors in each environment.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' compare_methods(target ~ ., "age_group", diabetes_by_age, methods = c("ols", "mean"))
#' @export
compare_methods <- function(formula, env, data, methods = NULL, test = NULL, subset = NULL,
                            na.action = getOption("na.action"), # nolint: object_name_linter.
                            ..., cluster = NULL, weights = NULL, random_state = NULL) {
  rows <- eval(substitute(subset), if (is.data.frame(data)) data, parent.frame())
  extras <- list(cluster = substitute(cluster), weights = substitute(weights))
  extras <- read_extras(extras, data, parent.frame())
  model <- read_model(formula, env, data, rows, na.action, extras)
  result <- call_python(
    "compare",
    model = model$python,
    methods = if (!is.null(methods)) as_names(methods),
    test = if (!is.null(test)) to_table(test_frame(model, env, test)),
    options = python_options(list(...), random_state, "compare")
  )
  tables <- lapply(result[c("table", "by_env")], from_table)
  structure(
    c(tables, result["summary"]),
    class = c("minimaxcausal_comparison", "minimaxcausal_result")
  )
}

test_frame <- function(model, env, test) {
  frame <- new_variables(model$design, test, "test")
  columns <- if (inherits(env, "formula")) all.vars(env) else env
  if (is.character(columns) && all(columns %in% names(test))) {
    groups <- read_env(env, plain_frame(test, model$design$factors))
    frame[names(groups)] <- groups
  }
  frame
}
