# The call that gives each of Python's columns.
variable_calls <- function(design) {
  calls <- as.list(attr(design$terms, "predvars"))[-1]
  names(calls) <- plain_names(names(attr(design$terms, "dataClasses")))
  c(calls, design$parts)
}

# The formula's variables on new rows. One whose columns are absent is left out, since the
# predictor may not need it; if it does, Python says so.
new_variables <- function(design, newdata, argument = "newdata") {
  newdata <- plain_frame(newdata, design$factors, argument)
  if (is.null(design$terms)) {
    newdata <- with_dates(newdata, design$dates)
    return(newdata[!vapply(newdata, is.list, logical(1))])
  }
  newdata <- without_codes(newdata, design$missing_codes)
  calls <- variable_calls(design)
  absent <- setdiff(design$columns, names(newdata))
  # Those from outside the training table serve only as many rows as it had, as in lm().
  if (!identical(nrow(newdata), design$n_rows)) {
    absent <- c(absent, setdiff(design$outside, names(newdata)))
  }
  usable <- Filter(function(call) !any(all.vars(call) %in% absent), calls)
  frame <- newdata[0]
  frame[names(usable)] <- lapply(usable, eval, newdata, environment(design$terms))
  # R chooses a difference's unit by its size.
  for (name in intersect(names(design$units), names(frame))) {
    frame[[name]] <- as.numeric(frame[[name]], units = design$units[[name]])
  }
  with_dates(frame, design$dates)
}

env_columns <- function(design) {
  design$carried[design$carried == names(design$carried)]
}

# Columns that are no variables of the formula, under the names that Python knows them by.
with_carried <- function(frame, rows, carried, factors) {
  carried <- carried[carried %in% names(rows)]
  columns <- plain_frame(rows[carried], factors)
  dates <- vapply(columns, inherits, logical(1), c("Date", "POSIXt"))
  columns[dates] <- lapply(columns[dates], as.character)
  replace(frame, names(carried), columns)
}
