# Writes the data sets that come from R packages. Run in this folder: Rscript export.R
library(survival)
data(channing, package = "KMsurv")
keep <- function(frame, name) {
  write.csv(frame, paste0(name, ".csv"), row.names = FALSE, quote = FALSE, na = "")
}

keep(transform(lung, status = status - 1), "lung")
keep(veteran, "veteran")
keep(with(genfan, data.frame(time = hours, status)), "generator_fans")
keep(with(channing, data.frame(
  sex = c("male", "female")[gender], entry = ageentry, exit = age, event = death
)), "channing")
