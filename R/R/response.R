# A target of two parts: Surv(time, event), cbind(successes, failures), or a count and its offset.
# R evaluates each part as a plain column, and Python is told how they go together.

# Returns `parts`, the calls that give those columns, and `text`, Python's formula for them.
# A target of one part gives NULL.
read_response <- function(left, offsets, data, enclosure) {
  paired <- switch(function_name(left),
    Surv = survival_parts(left),
    cbind = list(form = "cbind", parts = as.list(left)[-1]),
    matrix_parts(left, suppressWarnings(evaluate_part(left, data, enclosure)))
  )
  if (is.null(paired) && !length(offsets)) {
    return(NULL)
  }
  parts <- if (is.null(paired)) list(left) else paired$parts
  if (is.null(paired$labels)) {
    paired$labels <- vapply(parts, part_name, "")
  }
  names(parts) <- paired$labels
  text <- toString(paste0("`", names(parts), "`"))
  text <- paste(if (is.null(paired$form)) text else paste0(paired$form, "(", text, ")"), "~ .")
  for (offset in offsets) {
    inner <- offset[[2]]
    logged <- function_name(inner) == "log" && length(inner) == 2
    part <- if (logged) inner[[2]] else inner
    parts[[part_name(part)]] <- part
    form <- if (logged) "%s + offset(log(`%s`))" else "%s + offset(`%s`)"
    text <- sprintf(form, text, part_name(part))
  }
  list(parts = parts, text = text)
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
  list(form = "Surv", parts = parts)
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
