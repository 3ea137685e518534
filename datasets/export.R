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

data(bfeed, package = "KMsurv")
names(bfeed)[names(bfeed) == "delta"] <- "event"
keep(bfeed, "bfeed")

# survexp.us holds daily hazards.
hazard <- unclass(survexp.us)[, c("female", "male"), "2014"]
keep(data.frame(
  sex = rep(colnames(hazard), each = nrow(hazard)), age = seq_len(nrow(hazard)) - 1,
  qx = round(1 - exp(-365.25 * c(hazard)), 6)
), "us_mortality")

keep(transform(mgus2,
  time = ifelse(pstat == 1, ptime, futime),
  cause = ifelse(pstat == 1, "progression", ifelse(death == 1, "death", "censored"))
), "mgus2")
keep(heart, "stanford_heart_episodes")
