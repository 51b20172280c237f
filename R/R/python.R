# Finding the Python side, and calling it.

# Matches PROTOCOL in the Python package's bridge module.
protocol <- 9L
default_env <- "r-minimaxcausal"

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "minimaxcausal_error"))
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "minimaxcausal_warning"))
}

env_folder <- function(envname) {
  if (grepl("[/\\\\]", envname)) envname else file.path(reticulate::virtualenv_root(), envname)
}

env_python <- function(envname) {
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  path.expand(file.path(env_folder(envname), program))
}

bridge <- function() {
  undecided <- !reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))
  if (undecided && file.exists(env_python(default_env))) {
    reticulate::use_python(env_python(default_env), required = FALSE)
  }
  module <- tryCatch(reticulate::import("minimaxcausal.r.bridge"), error = function(error) {
    abort(
      "The Python side of minimaxcausal cannot be loaded (",
      sub("\n.*", "", conditionMessage(error)), "). Run install_minimaxcausal(\"<source>\"), ",
      "where <source> is the project's folder or git URL, and restart R. Or set ",
      "RETICULATE_PYTHON to a Python that has the package."
    )
  })
  if (!identical(module$PROTOCOL, protocol)) {
    abort(
      "The R and Python sides of minimaxcausal are from different releases. ",
      "Install both from one source: R CMD INSTALL R, and install_minimaxcausal()."
    )
  }
  module
}

call_python <- function(name, ...) {
  arguments <- list(...)
  result <- bridge()$call(name, arguments)
  for (message in unlist(result$warnings)) {
    caution(message)
  }
  if (!is.null(result$error)) {
    abort(result$error)
  }
  result$value
}

#' Install the Python side
#'
#' Makes a Python virtual environment, and installs the Python package minimaxcausal into it.
#' That package is on no index, so it comes from a folder or a git URL. The environment with the
#' default name is then found by itself; point `RETICULATE_PYTHON` at any other.
#'
#' @param source The project's folder (the one with `setup.cfg`), a wheel, or a git URL.
#' @param envname The environment's name or path.
#' @param python The Python, 3.10 or later, from which to make it.
#' @param pip_args Further arguments for `pip install`.
#' @param serving Whether to install only what `predict()` on a saved fit needs, which leaves out
#'   torch and the other large libraries.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_minimaxcausal("~/minimaxcausal")
#' }
#' @export
install_minimaxcausal <- function(source, envname = "r-minimaxcausal",
                                  python = Sys.which("python3"), pip_args = character(),
                                  serving = FALSE) {
  requirement <- pip_requirement(if (!missing(source)) source)
  installed <- env_python(envname)
  if (!file.exists(installed)) {
    if (!nzchar(python)) {
      abort("No Python was found. Install Python 3.10 or later, or give its path as python=.")
    }
    run(python, c("-m", "venv", path.expand(env_folder(envname))))
  }
  pip <- c("-m", "pip", "install", "--upgrade", pip_args)
  if (serving) {
    run(installed, c(pip, utils::head(requirement, -1), serving_libraries))
  }
  run(installed, c(pip, if (serving) "--no-deps", requirement))
  if (reticulate::py_available()) {
    message("Python is already running in this R session. Restart R to use the new one.")
  }
  invisible(installed)
}

serving_libraries <- c("chardet", "clevercsv", "formulaic", "numpy", "pandas", "scipy")

pip_requirement <- function(source) {
  if (!is.character(source) || length(source) != 1) {
    abort("source must be the project's folder or its git URL.")
  }
  if (file.exists(source)) {
    path <- normalizePath(source)
    tested <- file.path(path, "constraints.txt")
    return(c(if (file.exists(tested)) c("-c", tested), path))
  }
  if (!grepl("^(git@|[a-z+]+://)", source)) {
    abort("source=\"", source, "\" is neither a folder that exists nor a git URL.")
  }
  paste0("git+", sub("^git@([^:]+):", "ssh://git@\\1/", sub("^git\\+", "", source)))
}

run <- function(program, arguments) {
  # R puts the system's libraries first, and a Python that is not the system's then loads the
  # wrong libpython.
  paths <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- paste(paths[!startsWith(paths, "/usr/lib")], collapse = ":")
  env <- if (length(paths)) paste0("LD_LIBRARY_PATH=", shQuote(own)) else character()
  if (system2(program, shQuote(arguments), env = env) != 0) {
    abort("This command failed: ", paste(c(program, arguments), collapse = " "))
  }
}
