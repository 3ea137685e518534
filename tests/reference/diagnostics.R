source("common.R")
vet <- extended()
vet$row <- seq_len(137)
vet$pair <- seq_len(137) %/% 2
shown <- seq(1, 137, by = 6)

values <- function(f, rows = shown) {
  zph <- sapply(c("km", "rank", "log", "identity"), function(t) unname(cox.zph(f, t)$table[, 1]), simplify = FALSE)
  by_row <- sapply(c("martingale", "deviance", "score", "dfbeta", "dfbetas"), function(type) {
    unname(as.matrix(residuals(f, type))[rows, ])
  }, simplify = FALSE)
  # R orders these by time, so compare each column's quantiles.
  by_event <- lapply(c(schoenfeld = "schoenfeld", scaled_schoenfeld = "scaledsch"), function(type) {
    unname(apply(residuals(f, type), 2, quantile, 0:8 / 8, type = 1))
  })
  list(
    estimate = unname(coef(f)), se = unname(sqrt(diag(vcov(f)))), zph = zph,
    by_row = by_row, by_event = by_event, concordance = unname(f$concordance[6:7])
  )
}
copies <- rep(1:137, vet$k)
expanded <- transform(vet[copies, ], row = seq_along(copies))
firsts <- match(shown, copies)
out <- list(
  plain = values(fit(Surv(time, status) ~ karno + celltype, vet)),
  breslow = values(fit(Surv(entry, time, status) ~ karno + age, vet, ties = "breslow", cluster = row)),
  everything = values(fit(Surv(entry, time, status) ~ karno + age + strata(trt), vet, weights = w, cluster = site)),
  counts = values(fit(Surv(entry, time, status) ~ karno + age + strata(trt), expanded, weights = w, cluster = row), firsts),
  pairs = values(fit(Surv(time, status) ~ karno + age + strata(pair), vet)),
  episodes = values(fit(Surv(start, stop, event) ~ age + transplant, bundled("stanford_heart_episodes"), cluster = id))
)

pieces <- survSplit(Surv(time, status) ~ ., cbind(vet, id = 1:137), cut = c(90, 180), episode = "piece")
varying <- fit(Surv(tstart, time, status) ~ age + karno:strata(piece), pieces, cluster = id)
out$split <- list(estimate = unname(coef(varying)), se = unname(sqrt(diag(vcov(varying)))))

model <- fit(Surv(time, status) ~ karno + trt, vet)
out$adjusted <- c(sapply(1:2, function(arm) {
  rowMeans(summary(survfit(model, transform(vet, trt = arm)), times = c(30, 200))$surv)
}))
out$nested <- anova(model, fit(Surv(time, status) ~ karno + trt + celltype, vet))$Chisq[2]

# The robust score test for adding karno and age times log time, on follow-up cut at every event.
held <- coef(fit(Surv(time, status) ~ karno + age, vet, weights = w))
long <- survSplit(Surv(time, status) ~ ., vet, cut = unique(vet$time))
wider <- coxph(Surv(tstart, time, status) ~ karno + age + I(karno * log(time)) + I(age * log(time)),
  long, weights = w, cluster = row, init = c(held, 0, 0), iter.max = 0
)
step <- colSums(residuals(wider, "dfbeta"))[3:4]
out$robust_check <- c(step %*% solve(wider$var[3:4, 3:4], step))
write_values(out, "diagnostics")
