# Results are sent to colleagues. So nothing that is saved with a fit may lead to a column that it
# does not use, nor anything that is saved with an equation to a training row.

# `read` names those of the model's variables that Python uses. The rest stay within this session.
without_unused <- function(fit, read, model) {
  sources <- unlist(model$python$sources[intersect(read, names(model$python$sources))])
  used <- c(sources, model$env_columns, names(added_columns(fit$rows)))
  unused <- setdiff(names(model$data), used)
  unread <- setdiff(names(model$python$sources), read)
  is_unread <- plain_names(names(fit$model)) %in% unread
  whole <- list(rows = fit$rows[names(fit$rows) %in% unused], order = names(fit$rows))
  fit$session <- session_link(c(whole, list(model = as.list(fit$model)[is_unread])))
  fit$rows[intersect(names(fit$rows), unused)] <- NULL
  fit$frame[unread] <- NULL
  fit$model[is_unread] <- NULL
  if (is.data.frame(fit$call$data)) {
    fit$call$data <- fit$call$data[!names(fit$call$data) %in% unused]
  }
  in_enclosure(fit, slim_enclosure(fit$design, fit$design$outside))
}

# A formula made inside a function leads to all that function's variables.
in_enclosure <- function(fit, enclosure) {
  moved <- function(x) {
    if (inherits(x, "formula")) {
      environment(x) <- enclosure
    } else if (is.data.frame(x) && !is.null(attr(x, "terms"))) {
      environment(attr(x, "terms")) <- enclosure
    }
    x
  }
  fit[] <- lapply(fit, moved)
  fit$design[] <- lapply(fit$design, moved)
  fit$call <- as.call(lapply(as.list(fit$call), moved))
  fit
}

# What the formula needs of its environment. Of the variables with a value for each row, `kept`.
slim_enclosure <- function(design, kept = NULL) {
  enclosure <- environment(design$terms)
  if (identical(enclosure, topenv(enclosure))) {
    return(enclosure)
  }
  names <- unlist(lapply(c(variable_calls(design), design$whole[[2]]), all.names))
  names <- setdiff(names, c(design$columns, setdiff(design$outside, kept)))
  copy_needed(names, enclosure, new.env(parent = topenv(enclosure)))
}

# The columns that a fit does not use, while it is in the session that made it.
unused_parts <- function(fit) {
  if (!is.null(fit[["session"]])) linked_fits[[fit$session$key]]
}

# What reads new rows: a design that encloses no data.
slim_fit <- function(fit) {
  design <- fit$design[setdiff(names(fit$design), "whole")]
  if (!is.null(design$terms)) {
    environment(design$terms) <- slim_enclosure(design)
  }
  list(design = design, levels = fit$levels)
}

# Copies the constants and functions of a local environment that a formula uses.
copy_needed <- function(names, from, to) {
  for (name in setdiff(names, names(to))) {
    value <- get0(name, from)
    if (identical(value, get0(name, to)) || is.data.frame(value) || is.environment(value)) {
      next
    }
    if (is_own_function(value)) {
      needed <- setdiff(all.names(body(value)), names(formals(value)))
      needed <- c(needed, unlist(lapply(formals(value), all.names)))
      enclosure <- environment(value)
      environment(value) <- to
      to[[name]] <- utils::removeSource(value)
      copy_needed(needed, enclosure, to)
    } else {
      to[[name]] <- value
    }
  }
  to
}

is_own_function <- function(value) {
  is.function(value) && !is.primitive(value) && !isNamespace(environment(value))
}

# What must not be saved with a result is kept here, for as long as that result is in use.
linked_fits <- new.env()

session_link <- function(fit) {
  link <- new.env(parent = emptyenv())
  link$key <- basename(tempfile("fit"))
  linked_fits[[link$key]] <- fit
  reg.finalizer(link, drop_link)
  link
}

drop_link <- function(link) {
  rm(list = link$key, envir = linked_fits)
}

linked_fit <- function(link) {
  fit <- linked_fits[[link$key]]
  if (is.null(fit)) {
    abort("An equation is saved without the training rows. Pass newdata.")
  }
  fit
}
