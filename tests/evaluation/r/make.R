# Makes study.csv, a small simulated study, and expected.json, what R's survival and cmprsk say of it.
# Run in this folder: Rscript make.R
library(survival)
library(cmprsk)
set.seed(1)

n <- 120
d <- data.frame(x1 = round(rnorm(n), 2), x2 = rbinom(n, 1, 0.4), shift = round(rnorm(n, 0, 0.3), 2))
d$stratum <- sample(c("a", "b", "c"), n, replace = TRUE)
d$entry <- pmax(sample(-3:5, n, replace = TRUE), 0)
first <- rexp(n, 0.1 * exp(0.7 * d$x1 - 0.5 * d$x2) * ifelse(d$stratum == "a", 2, 1))
other <- rexp(n, 0.05)
end <- runif(n, 0, 20)
d$time <- d$entry + ceiling(pmin(first, other, end)) # whole numbers, so that many are tied
d$status <- ifelse(end < pmin(first, other), 0, ifelse(first < other, 1, 2))
d$risk <- round(d$x1, 1)
d$group <- 1 + (d$x1 > -0.4) + (d$x1 > 0.4)
write.csv(d, "study.csv", row.names = FALSE, quote = FALSE)

untied <- transform(d, time = time + seq_len(n) / 1e4)
times <- c(2, 4, 7, 11)
new <- data.frame(x1 = 0.5, x2 = 1, stratum = "b")
out <- list()
for (late in c(FALSE, TRUE)) for (split in c(FALSE, TRUE)) {
  y <- if (late) "Surv(entry, time, status == 1)" else "Surv(time, status == 1)"
  model <- function(terms) as.formula(paste(y, "~", terms, if (split) "+ strata(stratum)"))
  fit <- coxph(model("x1 + x2"), d, model = TRUE)
  zph <- cox.zph(fit)
  own <- list(
    coef = coef(fit), covariance = vcov(fit), log_likelihood = fit$loglik[2],
    offset_coef = coef(coxph(model("x1 + x2 + offset(shift)"), d)),
    breslow_log_likelihood = coxph(model("offset(risk)"), d, ties = "breslow")$loglik,
    zph_p = zph$table[1:2, "p"],
    schoenfeld = sort(residuals(fit, "scaledsch")[, 1]),
    survival = summary(survfit(fit, new), times, extend = TRUE)$surv,
    harrell_c = concordance(model("risk"), d, reverse = TRUE)$concordance,
    # survdiff takes no entry times. Without ties, Cox's score test is the same test.
    log_rank = if (late) coxph(model("factor(group)"), untied)$score else survdiff(model("group"), d)$chisq
  )
  names(own) <- paste(if (late) "entry" else "plain", if (split) "strata" else "pooled", names(own))
  out <- c(out, own)
}
for (late in c(FALSE, TRUE)) {
  start <- if (late) d$entry else rep(0, n)
  km <- summary(survfit(Surv(start, time, status > 0) ~ 1, d, conf.type = "log-log"), times)
  aj <- summary(survfit(Surv(start, time, factor(status)) ~ 1, d, id = seq_len(n)), times)
  own <- list(km = km$surv, lower = km$lower, upper = km$upper, at_risk = km$n.risk,
              incidence = aj$pstate[, 2], incidence_error = aj$std.err[, 2])
  names(own) <- paste(if (late) "entry" else "plain", names(own))
  out <- c(out, own)
}
incidence <- timepoints(cuminc(d$time, d$status), times)
out$"cmprsk incidence" <- incidence$est[1, ]
out$"cmprsk error" <- sqrt(incidence$var[1, ])
# Wolbers' C: a competing event is an event that never comes.
out$wolbers_c <- concordance(Surv(ifelse(status == 2, 999, time), status == 1) ~ risk, d, reverse = TRUE)$concordance
both <- coxph(Surv(time, factor(status)) ~ x1 + x2, untied, id = seq_len(n))
out$cox_incidence <- summary(survfit(both, new), times + 0.5)$pstate[, 1, 2]

# Censoring weights with tied times, and a patient's several rows.
out$uno_c <- concordance(Surv(time, status > 0) ~ risk, d, reverse = TRUE, timewt = "n/G2")$concordance
out$median_on_a_plateau <- summary(survfit(Surv(c(1, 2, 4, 7), rep(1, 4)) ~ 1))$table["median"]
d$patient <- pmin(seq_len(n), 80 + seq_len(n) %% 13)
d$share <- 1 / ave(d$patient, d$patient, FUN = length)
clustered <- coxph(Surv(entry, time, status == 1) ~ x1 + x2 + strata(stratum), d, weights = share, cluster = patient)
out$clustered_coef <- coef(clustered)
out$clustered_covariance <- vcov(clustered)
out$weighted_km <- summary(survfit(Surv(time, status > 0) ~ 1, d, weights = share), times)$surv

rows <- sprintf('"%s": [%s]', names(out), sapply(out, function(v) paste(signif(v, 9), collapse = ", ")))
made <- sprintf('"made_with": "survival %s, cmprsk %s"', packageVersion("survival"), packageVersion("cmprsk"))
writeLines(c("{", paste(c(made, rows), collapse = ",\n"), "}"), "expected.json")
