# Bioconductor's sva as a method of a study: lvreml compare examples/sva.toml
# It needs the packages sva and jsonlite (Debian: r-bioc-sva, r-cran-jsonlite).
# To enter a method of your own, replace `fit` and keep the rest.

invisible(loadNamespace("sva"))

# Y is samples x genes, and Z samples x covariates. The covariates are the variable of interest.
fit <- function(Y, Z, p, options) {
  if (!ncol(Z)) return(list(skip = "sva needs a variable of interest, and these data have no covariates"))
  model <- cbind(1, Z)
  if (is.null(p)) p <- sva::num.sv(t(Y), model, method = "be")
  if (p == 0) return(list(factors = list()))
  iterations <- if (is.null(options$iterations)) 5 else options$iterations
  list(factors = sva::sva(t(Y), model, model[, 1, drop = FALSE], n.sv = p, B = iterations)$sv)
}

send <- function(reply) {
  writeLines(c("", jsonlite::toJSON(reply, auto_unbox = TRUE, digits = NA)))
  flush(stdout())
}

input <- file("stdin", "r")
send(list(ready = TRUE))
while (length(line <- readLines(input, n = 1))) {
  request <- jsonlite::parse_json(line)
  rows <- function(x, columns) matrix(as.numeric(unlist(x)), request$n, columns, byrow = TRUE)
  Y <- rows(request$Y, request$m)
  Z <- rows(request$Z, request$d)
  set.seed(request$seed)

  # The program times itself, which leaves the reading and writing of JSON out.
  start <- Sys.time()
  reply <- tryCatch(
    fit(Y, Z, request[["p"]], request$options),
    error = function(e) list(error = conditionMessage(e), traceback = deparse(conditionCall(e)))
  )
  send(c(list(id = request$id, seconds = as.numeric(Sys.time() - start, units = "secs")), reply))
}
