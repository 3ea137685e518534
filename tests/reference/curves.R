source("common.R")
lung <- bundled("lung")
vet <- extended()
channing <- subset(bundled("channing"), exit > entry)
episodes <- survSplit(Surv(entry, time, status) ~ ., cbind(vet, id = 1:137), cut = c(30, 100))

curve <- function(fit) {
  s <- summary(fit, censored = TRUE)
  q <- quantile(fit, c(0.25, 0.5, 0.75))
  list(
    time = s$time, at_risk = s$n.risk, events = s$n.event, estimate = s$surv, se = s$std.err,
    lower = s$lower, upper = s$upper, hazard = s$cumhaz, hazard_se = s$std.chaz,
    quantiles = lapply(q, function(x) c(t(x)))
  )
}
mean_to <- function(fit, tau) {
  t <- rbind(summary(fit, rmean = tau)$table)
  list(estimate = unname(t[, "rmean"]), se = unname(t[, "se(rmean)"]))
}
km <- preset("survfit", conf.type = "log-log")

out <- list()
for (ci in c("log-log", "log", "plain", "logit", "arcsin")) {
  out[[ci]] <- curve(survfit(Surv(time, status) ~ sex, lung, conf.type = ci, conf.int = 0.9))
}
out$veteran <- curve(km(Surv(time, status) ~ trt + celltype, vet))
out$generator_fans <- curve(km(Surv(time, status) ~ 1, bundled("generator_fans")))
out$stanford_heart <- curve(km(Surv(time, event) ~ 1, bundled("stanford_heart")))
out$hoel_mice <- curve(km(Surv(time, event) ~ 1, bundled("hoel_mice")))
late <- km(Surv(entry, exit, event) ~ sex, channing, start.time = 816)
out$channing <- curve(late)
out$weighted <- curve(km(Surv(time, status) ~ trt, vet, weights = w, robust = TRUE))
out$episodes <- curve(km(Surv(entry, time, status) ~ trt, episodes, weights = w, id = id, robust = TRUE))
out$mean_lung <- mean_to(km(Surv(time, status) ~ sex, lung), 365)
out$mean_channing <- mean_to(late, 1100)
out$follow_up <- unname(quantile(survfit(Surv(time, 1 - status) ~ 1, lung), 0.5)$quantile)

# The influence of each row on the curve gives the robust error of the area under it.
weighted <- survfit(Surv(time, status) ~ 1, vet, weights = w, id = 1:137, influence = TRUE)
widths <- diff(pmin(c(weighted$time, Inf), 200))
out$mean_weighted <- list(
  estimate = weighted$time[1] + sum(widths * weighted$surv),
  se = sqrt(sum((weighted$influence.surv %*% widths)^2)),
  check = c(sqrt(sum(weighted$influence.surv[, 20]^2)), summary(weighted, censored = TRUE)$std.err[20])
)

cells <- survdiff(Surv(time, status) ~ celltype, vet)
score <- preset("coxph", iter.max = 0)
out$logrank <- list(
  cells = cells$chisq, expected = cells$exp,
  strata = survdiff(Surv(time, status) ~ celltype + strata(trt), vet)$chisq,
  rho = survdiff(Surv(time, status) ~ celltype + strata(trt), vet, rho = 0.5)$chisq,
  trend = sum(1:4 * (cells$obs - cells$exp))^2 / c(1:4 %*% cells$var %*% 1:4),
  entry = score(Surv(entry, time, status) ~ celltype + strata(trt), vet, ties = "exact")$score,
  many = score(Surv(entry, time, status) ~ factor(karno) + strata(trt), vet, ties = "exact")$score,
  weighted = c(score(Surv(time, status) ~ celltype, vet, weights = w, ties = "breslow", robust = TRUE)$rscore)
)
pairs <- combn(sort(unique(vet$celltype)), 2, function(p) {
  pchisq(survdiff(Surv(time, status) ~ celltype, vet[vet$celltype %in% p, ])$chisq, 1, lower.tail = FALSE)
})
out$pairwise <- sapply(c("holm", "bonferroni", "BH", "hochberg"), p.adjust, p = pairs, simplify = FALSE)

# Recurrent events: three veterans at a time are strung together as one subject's episodes.
chain <- transform(vet, id = (seq_len(137) - 1) %/% 3)
chain$stop <- ave(chain$time, chain$id, FUN = cumsum)
out$recurrent <- curve(km(Surv(stop - time, stop, status) ~ 1, chain, id = id, robust = TRUE))
out$recurrent$logrank <- c(score(Surv(stop - time, stop, status) ~ celltype, chain, cluster = id, ties = "breslow")$rscore)
write_values(out, "curves")
