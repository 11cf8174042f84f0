# Wrote the files beside it, with R 4. The values are made up.
clinical <- data.frame(
  age = c(61L, NA, 45L, 70L), grade = ordered(c("b", "a", "c", NA), c("c", "b", "a")),
  site = c("côlon", "rectum", NA, "côlon"), visit = as.Date("2020-01-01") + 1:4,
  row.names = c("p1", "p2", "p3", "p4")
)
clinical$sex <- structure(c(1, 2, 2, 1), labels = c(Male = 1, Female = 2), class = "haven_labelled")
clinical$os <- survival::Surv(c(10, 200, 35, 400), c(1, 0, 1, 0))
rna <- matrix((1:8) / 4, 2, dimnames = list(c("TP53", "MYC"), rownames(clinical)))
helper <- function(x) stop("never run")
save(clinical, rna, helper, file = "study.rda")
saveRDS(list(clinical = clinical, rna = rna), "study.rds", compress = "xz")
