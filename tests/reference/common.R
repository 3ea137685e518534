# Shared by the scripts in this folder. Each is run here, as in `Rscript curves.R`, and writes the
# JSON file of its own name.
library(survival)

bundled <- function(name) read.csv(file.path("..", "..", "datasets", paste0(name, ".csv")))
strict <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 100)

# Veteran, with simulated entry times, weights, counts and clusters. helpers.py builds the same.
extended <- function() {
  d <- bundled("veteran")
  i <- seq_len(nrow(d))
  transform(d,
    entry = floor(time * (i %% 4) / 6), w = 0.35 + (i %% 7) / 3, k = 1 + i %% 3, site = i %% 11
  )
}

# A model function with some arguments fixed. Passing dots on would hide the data's columns.
preset <- function(name, ...) {
  fixed <- list(...)
  function(...) eval.parent(as.call(c(as.name(name), as.list(match.call())[-1], fixed)))
}
fit <- preset("coxph", control = strict, model = TRUE, x = TRUE)

write_values <- function(values, name) {
  values$versions <- list(R = R.version.string, survival = as.character(packageVersion("survival")))
  json <- jsonlite::toJSON(values, digits = I(12), auto_unbox = TRUE, na = "null")
  writeLines(json, paste0(name, ".json"))
}
