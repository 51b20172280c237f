# Reading a formula, an environment and a table with R's own machinery.

# Returns `python`, what the bridge needs, and `design`, what evaluates new rows.
read_model <- function(formula, env, data, rows = NULL, na_action = NULL, extras = list(),
                       na_values = NULL) {
  data <- plain_frame(data)
  codes <- attr(data, "codes")
  if (is.list(na_values)) {
    check_columns(names(na_values), data, emptyenv(), " in na_values")
  }
  missing_codes <- learn_codes(formula, data, rows, na_values)
  groups <- read_env(env, data)
  taken <- c(attr(groups, "columns"), attr(extras, "columns"))
  variables <- read_variables(formula, without_codes(data, missing_codes), taken)
  frame <- variables$frame
  design <- c(variables$design, list(factors = as.character(names(codes)), columns = names(data)))
  design$codes <- codes[intersect(names(codes), all.vars(as.expression(variable_calls(design))))]
  design$missing_codes <- missing_codes
  design$units <- lapply(Filter(function(x) inherits(x, "difftime"), frame), units)
  design$dates <- date_zones(frame, design)
  design$compared_as <- comparable_columns(formula, data)
  by_row <- function(name) NROW(get0(name, environment(formula))) == nrow(data)
  design$outside <- Filter(by_row, setdiff(all.vars(formula), c(names(data), ".")))
  design$n_rows <- nrow(data)
  # The columns that a site's rows pass on, under the names that Python knows them by.
  plain <- intersect(names(groups), names(data))
  design$carried <- c(stats::setNames(nm = plain), attr(extras, "columns"))
  frame[names(groups)] <- groups
  # Python looks among the unused columns for the ID of repeated measures, and among
  # those behind the target for one that a covariate restates.
  spare <- spare_columns(data, c(names(frame), design$carried))
  roles <- lapply(stats::setNames(nm = names(extras)), function(name) paste0("(", name, ")"))
  frame[unlist(roles)] <- extras
  if (!is.null(rows)) {
    rows <- row_places(rows, data)
    frame <- frame[rows, , drop = FALSE]
    data <- data[rows, , drop = FALSE]
  }
  # Python drops and reports incomplete rows itself. Any other action is R's to take.
  na_action <- match.fun(if (is.null(na_action)) default_na_action() else na_action)
  treated <- na_action(frame)
  keep <- identical(na_action, stats::na.pass)
  omitted <- attr(treated, "na.action")
  frame <- if (is.null(omitted) && nrow(treated) == nrow(frame)) treated else frame
  calls <- variable_calls(design)
  design$compared <- compared_codes(formula[[2]], data)
  python <- list(
    table = to_table(with_dates(replace(frame, spare, data[spare]), design$dates), codes),
    text = paste(c(variables$text, sprintf("`%s`", spare)), collapse = " - "),
    env = as.list(names(groups)), formula = deparse1(formula),
    sources = lapply(calls, function(call) as.list(intersect(all.vars(call), names(data)))),
    rows = c(roles, attr(extras, "settings"), list(missing = if (keep) "keep" else "drop"))
  )
  python$rows$na_values <- codes_for(na_values, c(names(frame), spare))
  pads <- identical(na_action, stats::na.exclude)
  list(
    python = python, design = design, formula = formula, data = data, frame = frame,
    env_columns = taken,
    pads = pads || inherits(omitted, "exclude")
  )
}

row_places <- function(rows, data) {
  if (is.logical(rows)) which(rep_len(rows, nrow(data))) else rows
}

spare_columns <- function(data, taken) {
  groups_rows <- function(x) {
    plain <- is.null(dim(x)) && (is.numeric(x) || is.factor(x) || is.character(x))
    plain && length(unique(x)) <= length(x) / 1.5
  }
  usable <- !names(data) %in% taken & !grepl("`", names(data)) & nzchar(names(data))
  names(data)[usable & !duplicated(names(data)) & vapply(data, groups_rows, logical(1))]
}

# The environment's parts as a list of text columns. "columns" names those of `data` it uses.
read_env <- function(env, data) {
  if (inherits(env, "formula")) {
    check_columns(all.vars(env), data, environment(env), " in env")
    groups <- evaluate(stats::terms(env), data)
    columns <- all.vars(env)
  } else if (is.character(env) && (length(env) != nrow(data) || all(env %in% names(data)))) {
    check_columns(env, data, emptyenv(), " in env")
    groups <- data[env]
    columns <- env
  } else if (is.atomic(env) && length(env) == nrow(data)) {
    groups <- list(`(env)` = env)
    columns <- names(data)[vapply(data, identical, logical(1), env)]
  } else {
    abort("env must be column names, a formula such as ~ site, or one label for each row.")
  }
  dates <- vapply(groups, inherits, logical(1), c("Date", "POSIXt"))
  groups <- as.list(groups)
  groups[dates] <- lapply(groups[dates], as.character)
  structure(groups, names = plain_names(names(groups)), columns = columns)
}

# The formula's variables in a `frame`, Python's formula for them as `text`, and a `design`.
read_variables <- function(formula, data, env_columns) {
  terms <- main_terms(formula, data, env_columns)
  variables <- as.list(attr(terms, "variables"))[-1]
  offsets <- variables[attr(terms, "offset")]
  response <- read_response(variables[[1]], offsets, data, environment(formula))
  if (is.null(response)) {
    frame <- evaluate(terms, data)
    text <- paste0("`", names(frame)[1], "` ~ .")
    return(list(frame = frame, text = text, design = list(terms = attr(frame, "terms"))))
  }
  covariates <- variables[-c(1, attr(terms, "offset"))]
  frame <- evaluate(terms_of(NULL, covariates, formula), data)
  if (length(both <- intersect(names(frame), names(response$parts)))) {
    abort("\"", both[1], "\" is part of the target or its offset, and not a covariate.")
  }
  design <- list(terms = attr(frame, "terms"), parts = response$parts, whole = terms)
  design$time <- response$time
  frame[names(response$parts)] <- lapply(response$parts, evaluate_part, data, environment(formula))
  list(frame = frame, text = response$text, design = design)
}

terms_of <- function(left, variables, formula) {
  right <- Reduce(function(a, b) call("+", a, b), variables)
  stats::terms(stats::as.formula(as.call(c(as.name("~"), left, right)), environment(formula)))
}

# The formula's variables as main effects, less any that `.` took from the environment or an offset.
main_terms <- function(formula, data, env_columns) {
  named <- setdiff(all.vars(formula), ".")
  check_columns(named, data, environment(formula), " in the formula")
  if (n_products(formula[[length(formula)]], ncol(data)) > max_products) {
    abort(
      "The formula expands to over ", format(max_products, big.mark = ","), " products of terms, ",
      "the limit. Interactions are learned anyway, so join the variables with + instead."
    )
  }
  terms <- stats::terms(formula, data = data[setdiff(names(data), setdiff(env_columns, named))])
  if (any(attr(terms, "order") > 1)) {
    caution("Interactions are learned anyway, so their variables are used on their own.")
  }
  variables <- as.list(attr(terms, "variables"))[-1]
  used <- if (length(attr(terms, "term.labels"))) rowSums(attr(terms, "factors"))[-1] > 0
  offsets <- variables[attr(terms, "offset")]
  named_once <- function(name) sum(all.names(formula) == name) == 1
  exposures <- Filter(named_once, all.vars(as.expression(offsets)))
  covariates <- Filter(function(term) !part_name(term) %in% exposures, variables[-1][used])
  if (!length(covariates)) {
    abort("The formula has no covariates.")
  }
  repeated <- intersect(as.character(Filter(is.name, covariates)), env_columns)
  if (length(repeated)) {
    abort("\"", repeated[1], "\" is the environment, cluster or weight, and not a covariate.")
  }
  terms_of(variables[[1]], c(covariates, offsets), formula)
}

# As in Python. R would expand them one by one.
max_products <- 41000

# An upper bound, where `.` stands for so many `columns`.
n_products <- function(term, columns) {
  crosses <- any(c("*", ":", "^") %in% all.names(term))
  if (!crosses || !deparse1(term[[1]]) %in% c("+", "-", "(", "*", ":", "/", "^")) {
    return(if (crosses) 1 else max(length(all.vars(term)), columns * ("." %in% all.vars(term))))
  }
  sizes <- vapply(as.list(term)[-1], n_products, numeric(1), columns)
  switch(deparse1(term[[1]]),
    "*" = prod(sizes + 1) - 1,
    ":" = prod(sizes),
    "^" = sum(choose(sizes[1], seq_len(min(eval(term[[3]], baseenv()), sizes[1])))),
    sum(sizes)
  )
}

check_columns <- function(names, data, fallback, where) {
  is_value <- function(name) {
    exists(name, envir = fallback) && !is.function(get(name, envir = fallback))
  }
  for (name in Filter(Negate(is_value), setdiff(names, names(data)))) {
    distances <- utils::adist(name, names(data), ignore.case = TRUE)
    near <- min(distances) <= max(nchar(name) / 2, 1)
    hint <- if (near) paste0(" Did you mean \"", names(data)[which.min(distances)], "\"?")
    abort("\"", name, "\"", where, " is not a column of data.", hint)
  }
}

evaluate <- function(terms, data) {
  frame <- tryCatch(
    stats::model.frame(coded_terms(terms, data), data, na.action = stats::na.pass),
    error = function(error) abort(conditionMessage(error))
  )
  stats::setNames(frame, plain_names(names(frame)))
}

plain_names <- function(names) {
  gsub("`", "", names, fixed = TRUE)
}
