# An equation is sent to colleagues, so nothing that is saved with it may lead to a training row.

# What reads new rows: a design that encloses no data.
slim_fit <- function(fit) {
  design <- fit$design[setdiff(names(fit$design), "whole")]
  if (!is.null(design$terms)) {
    names <- unlist(lapply(variable_calls(design), all.names))
    names <- setdiff(names, c(design$columns, design$outside))
    enclosure <- environment(design$terms)
    environment(design$terms) <- copy_needed(names, enclosure, new.env(parent = topenv(enclosure)))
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

# predict() without new rows finds the fit here, for as long as its equation is in use.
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
