#' Learn the causal graph, and which mechanisms shift
#'
#' @inheritParams select_invariance
#' @param ... The options of [select_invariance()] that concern the graph, and `horizon`, `family`
#'   and `bootstrap`.
#' @return An object with the elements `graph` (a table of edges), `safe`, `mutable`, `stable` and
#'   `target_shifts`. `tidy()` gives the evidence for each variable and edge, and `exports` has
#'   the graph as `dot`, `gml` and `dagitty` text. `discovery()` gives the same of a fit.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' found <- discover(FAQ ~ ApE + FML + HP, env = "age_group", data = simulated_adni)
#' found$graph
#' @export
discover <- function(formula, env, data, subset = NULL,
                     na.action = NULL, # nolint: object_name_linter.
                     ..., cluster = NULL, weights = NULL, offset = NULL, random_state = NULL) {
  rows <- eval(substitute(subset), if (is.data.frame(data)) data, parent.frame())
  given <- list(
    cluster = substitute(cluster), weights = substitute(weights), offset = substitute(offset)
  )
  given <- read_arguments(formula, given, data, parent.frame())
  model <- read_model(
    given$formula, env, data, rows, na.action, given$extras, list(...)[["na_values"]]
  )
  options <- python_options(with_horizon(list(...), model$design), random_state, "discover")
  result <- call_python("discover", model = model$python, options = options)
  new_discovery(result)
}

new_discovery <- function(result) {
  parts <- c(read_structure(result), result["exports"])
  structure(parts, class = c("minimaxcausal_discovery", "minimaxcausal_result"))
}

#' @rdname discover
#' @param fit A fit.
#' @export
discovery <- function(fit) {
  check_fit(fit)
  result <- call_python("discovery", file = fit$file)
  new_discovery(result)
}

#' Group the stable subsets that give the same predictor
#'
#' @param graph A table of causes and effects, a list of pairs, or dagitty text.
#' @param target The target's name.
#' @param mutable The names of the mutable variables.
#' @return A data frame with a row for each class: its smallest `subset`, that subset's `size`,
#'   and `n_subsets`, the number of its members.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' equivalence_classes("dag { y -> m -> a -> b; y -> a }", "y", mutable = "m")
#' @export
equivalence_classes <- function(graph, target, mutable = character()) {
  from_table(
    call_python("classes", graph = as_edges(graph), target = target, mutable = as_names(mutable))
  )
}
