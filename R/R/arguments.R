# The formula, and the arguments that are evaluated among the columns as in glm().

# Returns `formula`, with any offset and without cluster(), the `cluster`, and the `extras`.
read_arguments <- function(formula, arguments, data, caller) {
  formula <- tryCatch(stats::as.formula(formula, caller), error = function(error) NULL)
  if (length(formula) != 3) {
    abort("formula needs a target, a ~ and covariates, as in y ~ x1 + log(x2).")
  }
  refuse_specials(formula)
  parts <- summands(formula[[3]])
  clusters <- Filter(function(part) function_name(part) == "cluster", parts)
  if (length(clusters)) {
    given <- unique(c(arguments$cluster, lapply(clusters, function(call) call[[2]])))
    if (length(given) > 1) {
      abort("Give one cluster, as cluster = or as cluster(). If they nest, the outer.")
    }
    arguments$cluster <- given[[1]]
    formula[[3]] <- without_cluster(formula[[3]])
  }
  offset <- call("offset", arguments$offset)
  if (!is.null(arguments$offset) && !any(vapply(parts, identical, logical(1), offset))) {
    formula[[3]] <- call("+", formula[[3]], offset)
  }
  extras <- read_extras(arguments[c("cluster", "weights")], data, caller)
  list(formula = formula, extras = extras, cluster = arguments$cluster)
}

# R's own default drops incomplete rows, and ours keeps them. Any other option is the user's choice.
default_na_action <- function() {
  action <- getOption("na.action")
  if (is.null(action) || identical(match.fun(action), stats::na.omit)) stats::na.pass else action
}

is_sum <- function(call) {
  function_name(call) %in% c("+", "-", "(", "*", ":")
}

summands <- function(call) {
  if (is_sum(call)) do.call(c, lapply(as.list(call)[-1], summands)) else list(call)
}

without_cluster <- function(call) {
  if (function_name(call) == "cluster") {
    return(1)
  }
  if (is_sum(call)) as.call(c(call[[1]], lapply(as.list(call)[-1], without_cluster))) else call
}

# R would take these for covariates.
refuse_specials <- function(formula) {
  names <- vapply(summands(formula[[3]]), function_name, "")
  if (grepl("\\(1 \\|", deparse1(formula))) {
    abort("Give repeated measures as cluster = patient, and not as (1 | patient).")
  }
  remedies <- c(
    strata = "Give the stratum as env if new rows will have other ones, or else as a covariate.",
    frailty = "Give sites as env, and repeated measures as cluster().",
    tt = "Each row has its covariates at the start of follow-up."
  )
  for (name in intersect(sub("\\..*", "", names), names(remedies))) {
    abort(name, "() is not supported. ", remedies[[name]])
  }
}

# The values of `cluster` and `weights`, from their unevaluated arguments. "columns" names those
# of `data` that they stand for.
read_extras <- function(arguments, data, caller) {
  values <- list()
  columns <- character()
  given <- stats::setNames(nm = if (is.data.frame(data)) names(arguments) else character())
  extras <- lapply(given, function(name) read_extra(name, arguments[[name]], data, caller))
  settings <- if (isFALSE(extras$cluster$value)) list(cluster = FALSE)
  for (name in setdiff(names(extras), names(settings))) {
    extra <- extras[[name]]
    if (!is.null(extra$value) && length(extra$value) != nrow(data)) {
      abort(name, " must name a column, or have one value for each row.")
    }
    values[[name]] <- extra$value
    if (is.name(extra$given) && as.character(extra$given) %in% names(data)) {
      columns[paste0("(", name, ")")] <- as.character(extra$given)
    }
  }
  structure(values, columns = columns, weights = extras$weights$given, settings = settings)
}

# A column's name as text, or a formula, stands for that column.
read_extra <- function(name, given, data, caller) {
  value <- tryCatch(
    eval(given, data, caller),
    error = function(error) abort(name, " cannot be evaluated: ", conditionMessage(error))
  )
  if (inherits(value, "formula") || (is.character(value) && length(value) == 1)) {
    given <- if (is.character(value)) as.name(value) else value[[length(value)]]
    check_columns(all.vars(given), data, emptyenv(), paste(" in", name))
    value <- eval(given, data, caller)
  }
  list(given = given, value = value)
}
