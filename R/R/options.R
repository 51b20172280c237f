# R's forms of the options, as the plain lists that Python takes.

python_options <- function(options, seed, call) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    abort("Every option must be named.")
  }
  # Python's table of options gives each one's form. Columns and the seed are arguments in R.
  forms <- unlist(call_python("options", of = call))
  allowed <- names(forms)[!forms %in% c("column", "seed")]
  unknown <- setdiff(names(options), allowed)
  if (length(unknown)) {
    abort("There is no option \"", unknown[1], "\". The options are ", toString(allowed), ".")
  }
  # read_model() has dealt with the codes.
  options <- Filter(Negate(is.null), options[forms[names(options)] != "codes"])
  convert <- list(
    graph = as_edges, edges = as_edges, names = as_names, ends = as_ends, family = as_family,
    side = function(side) if (is.logical(side)) side else as_names(side),
    tiers = function(tiers) unname(lapply(tiers, as_names)),
    ranges = function(bounds) lapply(bounds, function(bound) as.list(as.vector(bound)))
  )
  for (name in names(options)[forms[names(options)] %in% names(convert)]) {
    options[[name]] <- convert[[forms[[name]]]](options[[name]])
  }
  if (is.function(options[["ci_test"]])) {
    abort("In R, ci_test must be the name of a test.")
  }
  if (is.null(options[["progress"]])) {
    options$progress <- interactive()
  }
  # Drawn from R's own stream, so that set.seed() makes a run repeatable.
  c(options, list(random_state = if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed))
}

# As in glm(): a name, a function or a family object.
as_family <- function(family) {
  family <- if (is.function(family)) family() else family
  if (!inherits(family, "family")) {
    return(family)
  }
  usual <- c(
    binomial = "logit", quasibinomial = "logit", gaussian = "identity", poisson = "log",
    quasipoisson = "log"
  )
  if (isTRUE(family$link != usual[family$family])) {
    abort("family takes no other link than its usual one; got \"", family$link, "\".")
  }
  family$family
}

# NA leaves a side open.
as_ends <- function(ends) {
  unname(lapply(ends, function(end) if (!isTRUE(is.na(end))) end))
}

as_names <- function(names) {
  as.list(enc2utf8(as.character(names)))
}

# Edges from a table of causes and effects or a list of pairs. dagitty text passes as it is.
# A table's column `link` has "<->" for a hidden common cause.
as_edges <- function(edges) {
  if (is.data.frame(edges) || is.matrix(edges)) {
    edges <- as.data.frame(edges)
    if (ncol(edges) < 2) {
      abort("A table of edges needs two columns: the causes, and then the effects.")
    }
    if ("link" %in% names(edges)) {
      ends <- edges[names(edges) != "link"]
      return(unname(Map(list, as_names(ends[[1]]), as_names(edges$link), as_names(ends[[2]]))))
    }
    return(unname(Map(list, as_names(edges[[1]]), as_names(edges[[2]]))))
  }
  if (is.character(edges) && length(edges) == 1) {
    return(as.vector(unclass(edges)))
  }
  unname(lapply(if (is.list(edges)) edges else list(edges), as_names))
}
