#' Choose the variables that predict best in the worst environment
#'
#' Learns the causal graph and which mechanisms shift between environments, and chooses the
#' stable subset whose predictor has the least worst-case mean squared error. Predictions start
#' from that subset's, and blend in other learners as far as left-out environments support.
#'
#' @param formula A formula. `.` stands for every column but the environment's. A censored time is
#'   `Surv(time, event) ~ .` or a `Surv` object, a count over an exposure
#'   `y ~ . + offset(log(years))`, and grouped binary rows `cbind(successes, failures) ~ .`.
#' @param env Column names, a formula such as `~ site`, or one label for each row. Of several
#'   columns, such as `~ region + year`, validation leaves out whole levels of each.
#' @param data A data frame, tibble or data.table. `select_invariance()` also takes mice's `mids`,
#'   whose imputations [equation()] then pools.
#' @param subset,na.action As in [lm()], but by default every row that has a target and an
#'   environment is used, and every new row is predicted, as under `na.pass`. `na.omit` drops
#'   incomplete rows.
#' @param cluster Groups rows that are not independent, such as one patient's visits.
#'   `cluster(patient)` in the formula says the same. By default, a column that is recognised as
#'   such an ID. `FALSE` takes the rows as independent.
#' @param weights Sampling weights. Both it and `cluster` are evaluated in `data`, as in [lm()],
#'   or name a column.
#' @param offset As in [glm()]: the same as `offset()` in the formula.
#' @param ... Options, as in the Python package:
#'   * `before`, `after`: names of the covariates that are fixed before the target, or after it.
#'     One that comes before cannot be its effect. `before = TRUE` is all that `after` leaves.
#'     A covariate that restates the target or numbers the rows is read only if `before` names it.
#'   * `na_values`: the codes for a missing value, as a vector for all the formula's columns, or a
#'     named list such as `list(age = 999, days = NULL)`. In any other numeric column, a usual code
#'     is missing if it lies apart from the real values.
#'   * `graph`, `required`, `forbidden`: edges, as a table of causes and effects or a list of
#'     pairs. `graph` also takes dagitty text, and hidden common causes: `a <-> b` in the text,
#'     `c("a", "<->", "b")` in the list, or `"<->"` in the table's column `link`.
#'   * `mutable`, `stable`: names of variables known to be so. `tiers`: a list of names, earliest
#'     first.
#'   * `horizon`: for a censored target, the time by which the event's probability is predicted.
#'     By default, a round time that most environments reach. If the times are a `difftime`, it
#'     is a number in their unit, or a `difftime` in any. With several, `predict()` has a column
#'     for each, and [at_horizon()] gives any alone.
#'   * `family = poisson` takes the target as a count, with any over-dispersion.
#'     `quasibinomial` takes shares too, and each row of trials as a cluster.
#'   * `limits`: the least and greatest value of a numeric target, such as `c(0, 30)`. `NA` leaves
#'     a side open. By default, an end where the values pile up, and 0 if they crowd against it.
#'   * `ordered = TRUE`: the environments are periods, in the order of their levels or else of their
#'     labels. Errors are those of the next period, and the predictor may follow a drift.
#'     `ordered = "year"` names the one of several `env` columns that is time.
#'   * `stress`: how many times larger than in training a future shift may be. 0 is plain
#'     stacking, and `Inf` gives the chosen subset's own predictor.
#'   * `learners`: a named list of scikit-learn estimators that join the blend, such as
#'     `list(forest = reticulate::import("sklearn.ensemble")$RandomForestRegressor())`.
#'   * `shift`: the share of rows that the adversary sets, from 0 to 1 (the default).
#'   * `bounds`: a named list of ranges, or of levels, for the mutable variables.
#'   * `search = "all"` scores the classes even where the whole stable set is optimal.
#'   * `ci_test`, `alpha`, `min_effect`, `max_conditioning`, `bootstrap`, `n_jobs`, `progress`,
#'     `device`.
#' @param random_state A seed, which gives the same answer as in Python. By default one is drawn,
#'   so that [set.seed()] makes a run repeatable.
#' @return A `minimaxcausal_fit`, with the elements `safe`, `subset`, `stable`, `mutable`,
#'   `graph`, `blend`, `whole_set_optimal` and `target_shifts`, and the
#'   [methods][minimaxcausal_fit] of a model. It survives [saveRDS()], which writes its training
#'   rows in the columns that it uses, and no others.
#' @references Liu, Zheng, Sun, Fang and Wang (2023). Which Invariance Should We Transfer? A
#'   Causal Minimax Learning Approach. ICML.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(FAQ ~ ApE + FML + HP + TML, env = ~age_group, data = simulated_adni)
#' fit
#' head(predict(fit, simulated_adni))
#' @export
select_invariance <- function(formula, env, data, subset = NULL,
                              na.action = NULL, # nolint: object_name_linter.
                              ..., cluster = NULL, weights = NULL, offset = NULL,
                              random_state = NULL) {
  imputed <- if (inherits(data, "mids")) data
  data <- if (is.null(imputed)) data else imputed$data
  rows <- eval(substitute(subset), if (is.data.frame(data)) data, parent.frame())
  given <- list(
    cluster = substitute(cluster), weights = substitute(weights), offset = substitute(offset)
  )
  given <- read_arguments(formula, given, data, parent.frame())
  model <- read_model(
    given$formula, env, data, rows, na.action, given$extras, list(...)[["na_values"]]
  )
  options <- python_options(with_horizon(list(...), model$design), random_state, "select")
  result <- call_python("select", model = model$python, options = options)
  fit <- new_fit(result)
  kept <- unlist(result$kept)
  omitted <- setdiff(seq_len(nrow(model$data)), kept)
  if (length(omitted)) {
    kind <- if (model$pads) "exclude" else "omit"
    fit$na.action <- structure(omitted, names = rownames(model$data)[omitted], class = kind)
  }
  added <- added_columns(fit$rows)
  fit$rows <- replace(model$data[kept, , drop = FALSE], names(added), added)
  # As lm() does, the fit keeps its variables as they were evaluated on the whole table.
  fit$frame <- model$frame[kept, , drop = FALSE]
  fit$weights <- fit$frame[["(weights)"]]
  fit$model <- lm_frame(model$design, plain_frame(data), rows, kept, fit$weights)
  fit[c("formula", "design", "call")] <- list(model$formula, model$design, match.call())
  fit$imputations <- imputed_variables(imputed, model$design, rows, kept, unlist(result$columns))
  # update() starts from the terms, which have no cluster().
  fit$call$cluster <- given$cluster
  if (result$cluster %in% setdiff(names(model$data), unlist(result$columns))) {
    fit$design$found_cluster <- stats::setNames(nm = result$cluster)
  }
  without_unused(fit, unlist(result$columns), model)
}

# Each of mice's completed tables, as the covariates that the fit `read` in the rows that it `kept`.
imputed_variables <- function(imputed, design, rows, kept, read) {
  if (is.null(imputed)) {
    return(NULL)
  }
  lapply(seq_len(imputed$m), function(k) {
    frame <- new_variables(design, mice::complete(imputed, k))
    frame <- if (is.null(rows)) frame else frame[row_places(rows, frame), , drop = FALSE]
    frame[kept, intersect(names(frame), read), drop = FALSE]
  })
}

# What model.frame() gives. NULL if R itself cannot evaluate the target, as with Surv() where the
# survival package is not attached.
lm_frame <- function(design, data, rows, kept, weights) {
  tryCatch(error = function(error) NULL, {
    terms <- if (is.null(design$whole)) design$terms else design$whole
    terms <- suppressWarnings(coded_terms(terms, data))
    frame <- suppressWarnings(stats::model.frame(terms, data, na.action = stats::na.pass))
    frame <- if (is.null(rows)) frame else frame[row_places(rows, data), , drop = FALSE]
    replace(frame[kept, , drop = FALSE], "(weights)", list(weights))
  })
}

# The Python package's to_r() calls this too. Its fits have no `design`: Python then evaluates
# the formula on new rows.
new_fit <- function(result) {
  formula <- tryCatch(str2lang(result$formula), error = function(error) NULL)
  # Marked as a formula, not evaluated as one: the text may have come from a file.
  is_formula <- is.call(formula) && identical(formula[[1]], as.name("~"))
  fit <- c(read_structure(result), list(
    subset = as.character(unlist(result$subset)),
    whole_set_optimal = result$whole_set_optimal,
    formula = if (is_formula) structure(formula, class = "formula", .Environment = globalenv()),
    glance = broom_names(from_table(result$glance)),
    blend = from_table(result$blend),
    effects = if (!is.null(result$effects)) broom_names(from_table(result$effects)),
    older_effects = result$older_effects,
    freedom = unlist(result$freedom),
    levels = as.character(unlist(result$levels)),
    rows = if (!is.null(result$rows)) from_table(result$rows),
    horizons = as.numeric(unlist(result$horizons)),
    file = result$file,
    encoded = result$encoded
  ))
  structure(fit, class = c("minimaxcausal_fit", "minimaxcausal_result"))
}

read_structure <- function(result) {
  list(
    mutable = as.character(unlist(result$mutable)),
    stable = as.character(unlist(result$stable)),
    safe = as.character(unlist(result$safe)),
    target_shifts = result$target_shifts,
    graph = from_table(result$graph),
    table = broom_names(from_table(result$table)),
    summary = result$summary,
    markdown = result$markdown,
    latex = result$latex
  )
}

broom_names <- function(table) {
  spelled <- c(
    std_error = "std.error", p_value = "p.value", n_obs = "nobs", conf_low = "conf.low",
    conf_high = "conf.high", y_level = "y.level"
  )
  known <- names(table) %in% names(spelled)
  names(table)[known] <- spelled[names(table)[known]]
  table
}
