# A target of two parts: Surv(time, event), cbind(successes, failures), or a count and its offset.
# R evaluates each part as a plain column, and Python is told how they go together.

# Returns `parts`, the calls that give those columns, `text`, Python's formula for them, and the
# name of any `time`.
# A target of one part gives NULL.
read_response <- function(left, offsets, data, enclosure) {
  coded <- function(call) with_codes(call, attr(data, "codes"), enclosure)
  paired <- switch(function_name(left),
    Surv = survival_parts(left),
    cbind = list(form = "cbind", parts = as.list(left)[-1]),
    matrix_parts(left, suppressWarnings(evaluate_part(coded(left), data, enclosure)))
  )
  if (is.null(paired) && !length(offsets)) {
    return(NULL)
  }
  parts <- if (is.null(paired)) list(left) else paired$parts
  if (is.null(paired$labels)) {
    paired$labels <- vapply(parts, part_name, "")
  }
  names(parts) <- paired$labels
  text <- toString(c(paste0("`", names(parts), "`"), paired$type))
  text <- paste(if (is.null(paired$form)) text else paste0(paired$form, "(", text, ")"), "~ .")
  for (offset in offsets) {
    inner <- offset[[2]]
    logged <- function_name(inner) == "log" && length(inner) == 2
    part <- if (logged) inner[[2]] else inner
    parts[[part_name(part)]] <- part
    form <- if (logged) "%s + offset(log(`%s`))" else "%s + offset(`%s`)"
    text <- sprintf(form, text, part_name(part))
  }
  time <- if (identical(paired$form, "Surv")) names(parts)[1]
  list(parts = lapply(parts, coded), text = text, time = time)
}

function_name <- function(call) {
  if (is.call(call)) sub("^\\w+::", "", deparse1(call[[1]])) else ""
}

part_name <- function(part) {
  plain_names(deparse1(part))
}

# Surv() itself is never called, since it would turn the codes of competing events into NA.
survival_parts <- function(left) {
  given <- tryCatch(
    as.list(match.call(function(time, time2, event, type) NULL, left))[-1],
    error = function(error) abort("Surv() takes a time and an event: ", conditionMessage(error))
  )
  parts <- given[names(given) != "type"]
  check_censoring(if (is.null(given$type)) "right" else given$type, length(parts))
  list(form = "Surv", parts = parts, type = if (identical(given$type, "mstate")) "type='mstate'")
}

check_censoring <- function(type, n_columns) {
  if (n_columns > 2 || !isTRUE(as.character(type) %in% c("right", "mright", "mstate"))) {
    abort(
      "Surv() takes a time and an event, for right-censored rows. Start-stop, left-censored and ",
      "interval data are not supported: give one row for each subject."
    )
  }
}

# The columns of a Surv object, or of a matrix of successes and failures.
matrix_parts <- function(left, value) {
  if (NCOL(value) == 1) {
    return(NULL)
  }
  parts <- lapply(seq_len(ncol(value)), function(j) bquote(unclass(.(left))[, .(j)]))
  name <- part_name(left)
  if (!inherits(value, "Surv")) {
    return(list(form = "cbind", parts = parts, labels = paste0(name, "[, ", seq_along(parts), "]")))
  }
  check_censoring(attr(value, "type"), ncol(value))
  if (length(states <- attr(value, "states"))) {
    parts[[2]] <- bquote(factor(.(parts[[2]]), .(0:length(states)), .(c("(censored)", states))))
  }
  if (length(attr(value, "inputAttributes")$time$units)) {
    parts[[1]] <- bquote(.difftime(.(parts[[1]]), attr(.(left), "inputAttributes")$time$units))
  }
  list(form = "Surv", parts = parts, labels = c(paste0(name, "[, \"time\"]"), name))
}

evaluate_part <- function(part, data, enclosure) {
  value <- tryCatch(
    eval(part, data, enclosure),
    error = function(error) abort(conditionMessage(error))
  )
  if (NROW(value) != nrow(data)) {
    abort("\"", part_name(part), "\" must have one value for each row.")
  }
  value
}

# A horizon that is a difftime, in the unit of the time.
with_horizon <- function(options, design) {
  if (!inherits(options[["horizon"]], "difftime")) {
    return(options)
  }
  if (length(design$time) && is.null(design$units[[design$time]])) {
    abort(
      "horizon is a difftime, but \"", design$time, "\" holds numbers of an unknown unit. Give ",
      "horizon as a number in that unit."
    )
  }
  unit <- if (length(design$time)) design$units[[design$time]] else "auto"
  replace(options, "horizon", list(as.numeric(options[["horizon"]], units = unit)))
}

# The values of each column that the target tests for a code, if they are few.
compared_codes <- function(call, data) {
  tested <- function(call) {
    parts <- if (is.call(call)) as.list(call)[-1]
    own <- if (function_name(call) %in% c("==", "!=", "%in%")) Filter(is.name, parts)
    c(as.character(own), unlist(lapply(Filter(is.call, parts), tested)))
  }
  values <- lapply(data[intersect(tested(call), names(data))], distinct_texts)
  Filter(function(texts) length(texts) <= 20, values)
}

distinct_texts <- function(x) {
  setdiff(as.character(unique(if (is.logical(x)) as.integer(x) else x)), c(NA, ""))
}

# A further code beside all the known ones is simply not the one that the target names.
check_codes <- function(design, rows) {
  for (name in intersect(names(design$compared), names(rows))) {
    known <- design$compared[[name]]
    found <- distinct_texts(rows[[name]])
    if (name %in% design$factors && is.numeric(rows[[name]])) {
      known <- as.character(design$codes[[name]][known])
    }
    if (!all(found %in% known) && !all(known %in% found)) {
      abort(
        "In the new rows \"", name, "\" holds ", toString(dQuote(setdiff(found, known), FALSE)),
        ", but the fit knows only ", toString(dQuote(sort(known), FALSE)), ". Recode it to those, ",
        "and make missing any value that means none of them."
      )
    }
  }
}
