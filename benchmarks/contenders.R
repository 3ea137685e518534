# R's part in compare.py. Arguments: the task, a file of doubles column by column, the column names.
library(survival)
arguments <- commandArgs(TRUE)
columns <- arguments[-(1:2)]
values <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
d <- as.data.frame(matrix(values, ncol = length(columns), dimnames = list(NULL, columns)))
on_x <- function(response) reformulate(paste0("x", 0:9), response)

run <- switch(arguments[1],
  kaplan_meier = function() quantile(survfit(Surv(time, event) ~ 1, d, conf.type = "log-log"), 0.5)$quantile,
  logrank = function() survdiff(Surv(time, event) ~ group, d)$chisq,
  weibull = function() 1 / summary(survreg(Surv(time, event) ~ 1, d))$scale,
  regression = function() summary(survreg(on_x("Surv(time, event)"), d))$table["x0", 1],
  cox = function() summary(coxph(on_x("Surv(time, event)"), d))$coefficients[1, 1],
  cox_full = function() {
    fit <- coxph(on_x("Surv(entry, time, event)"), d, cluster = cluster, x = TRUE)
    cox.zph(fit)
    sqrt(vcov(fit)[1, 1])
  },
  exposure = function() pyears(Surv(time - entry, event) ~ tcut(entry, 20:101), d, scale = 1)$pyears[41]
)

before <- sum(gc(reset = TRUE)[, 2])
seconds <- system.time(answer <- run())[["elapsed"]]
peak <- sum(gc()[, 6]) - before
while (length(seconds) < 7 && sum(seconds) < 3) seconds <- c(seconds, system.time(run())[["elapsed"]])
cat(min(seconds), peak, format(answer, digits = 15), "\n")
