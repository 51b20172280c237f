there_and_back <- function(frame) {
  bridge() # Imported any other way, torch takes R's BLAS for the rest of the process.
  module <- reticulate::import("minimaxcausal.r.columns", convert = FALSE)
  from_table(reticulate::py_to_r(module$from_frame(module$to_frame(to_table(frame)))))
}

test_that("every type arrives whole, with its missing values, at any length", {
  need_python()
  frame <- data.frame(
    c(1L, NA, -3L), c(0.1, 1e300, NA), c(NA, TRUE, FALSE), c("NA", NA, "\u00e9\u4e2d"),
    factor(c("b", NA, "a"), c("b", "unused", "a"))
  )
  names(frame) <- c("an integer", "1st", "if", "gr\u00f6\u00dfe", "p44/42")
  for (rows in list(1:3, 1, 2, integer())) {
    expect_equal(there_and_back(frame[rows, ]), frame[rows, ], ignore_attr = "row.names")
  }
})

test_that("tibbles, data.tables, ordered and labelled columns give the same findings", {
  need_python()
  for (package in c("tibble", "data.table", "haven")) {
    need(requireNamespace(package, quietly = TRUE), package)
  }
  data <- stats::setNames(clinic(), c("my y", "d\u00f6se", "ward", "marker", "site"))
  findings <- function(data) tidy(discover(`my y` ~ ., "site", data))
  expected <- findings(data)
  expect_true("d\u00f6se -> my y" %in% expected$term)
  labelled <- tibble::as_tibble(data)
  labelled$ward <- haven::labelled(as.integer(data$ward), c(west = 1L, east = 3L))
  labelled[[2]] <- haven::labelled_spss(data[[2]], c(refused = 999L), na_values = 999L)
  expect_equal(findings(labelled), expected)
  expect_equal(findings(data.table::as.data.table(data)), expected)
  expect_equal(findings(replace(data, "ward", list(as.ordered(data$ward)))), expected)
  labelled[[2]][1] <- 999L
  expect_warning(discover(`my y` ~ ., "site", labelled, na.action = na.omit), "Dropped 1 of 450")
})

test_that("pip is given a folder or a git URL, and never a name from an index", {
  expect_identical(pip_requirement(tempdir()), normalizePath(tempdir()))
  expect_identical(pip_requirement("https://example.org/m.git"), "git+https://example.org/m.git")
  expect_identical(pip_requirement("git@example.org:m.git"), "git+ssh://git@example.org/m.git")
  expect_error(install_minimaxcausal("minimaxcausal-typo"), "neither a folder")
})
