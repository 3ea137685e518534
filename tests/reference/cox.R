source("common.R")
lung <- bundled("lung")
vet <- extended()
times <- c(0.5, 30, 100, 250)

values <- function(f, newdata = NULL) {
  out <- list(
    estimate = unname(coef(f)), se = unname(sqrt(diag(vcov(f)))), loglik = f$loglik,
    wald = c(f$wald.test), score = f$score, concordance = unname(f$concordance[6:7])
  )
  if (is.null(newdata)) return(out)
  curves <- survfit(f, newdata)
  s <- summary(curves, times = times, extend = TRUE)
  c(out, list(
    survival = list(estimate = c(s$surv), se = c(s$std.err), lower = c(s$lower), upper = c(s$upper)),
    median = lapply(quantile(curves, 0.5), c)
  ))
}
patients <- data.frame(karno = c(80, 40), age = c(50, 65), trt = 2:1, celltype = c("squamous", "adeno"))

out <- list()
main <- fit(Surv(time, status) ~ age + sex + ph.ecog, lung)
out$lung <- values(main, data.frame(age = c(70, 50), sex = 1:2, ph.ecog = c(2, 0)))
base <- basehaz(main, centered = FALSE)
out$baseline <- base$hazard[!duplicated(base$hazard)]
out$categories <- values(fit(Surv(time, status) ~ karno + celltype * factor(trt), vet), patients)
out$transforms <- values(fit(Surv(time, status) ~ log(karno) + I(age^2), vet), patients)
out$splines <- values(fit(Surv(time, status) ~ splines::bs(age, df = 5), vet), patients)
out$strata <- values(fit(Surv(time, status) ~ karno + age + strata(celltype), vet), patients)
out$breslow <- values(fit(Surv(time, status) ~ karno + age, vet, ties = "breslow"), patients)
out$entry <- values(fit(Surv(entry, time, status) ~ karno + age + strata(trt), vet), patients)
out$weights <- values(fit(Surv(time, status) ~ karno + age, vet, weights = w), patients)
out$cluster <- values(fit(Surv(time, status) ~ karno + age, vet, cluster = site), patients)
out$counts <- values(fit(Surv(time, status) ~ karno + age, vet[rep(1:137, vet$k), ]), patients)
out$large_counts <- values(fit(Surv(time, status) ~ karno + age, vet[rep(1:137, 300 * vet$k), ]))
out$ridge <- unname(coef(fit(Surv(time, status) ~ ridge(karno, age, theta = 0.1 * 137), vet)))
write_values(out, "cox")
