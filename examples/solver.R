# LVREML in R, behind the protocol of `lvreml validate --command "Rscript examples/solver.R"`.
# It needs the package jsonlite. To check a solver of your own, replace `lvreml` and keep the rest.

eigen_pairs <- function(M) {
  if (nrow(M)) eigen(M, symmetric = TRUE) else list(values = numeric(), vectors = M)
}

lvreml <- function(C, Z, p) {
  n <- nrow(Z)
  d <- ncol(Z)
  known <- seq_len(d)
  latent <- d + seq_len(p)

  # The factors are the leading eigenvectors of C in the complement of Z.
  basis <- if (d) svd(Z, nu = n)$u else diag(n)
  U <- basis[, known, drop = FALSE]
  rest <- basis[, (d + 1):n, drop = FALSE]
  X <- rest %*% eigen_pairs(crossprod(rest, C %*% rest))$vectors[, seq_len(p), drop = FALSE]

  # A direction of [U X] with less variance than the noise counts as noise, which keeps Psi valid.
  Q <- cbind(U, X)
  inside <- eigen_pairs(crossprod(Q, C %*% Q))
  sigma2 <- min((sum(diag(C)) - cumsum(c(0, inside$values))) / (n - 0:(d + p)))
  Psi <- inside$vectors %*% (pmax(inside$values - sigma2, 0) * t(inside$vectors))

  # Turn X until A is diagonal, and express B and D in the units of Z.
  A <- eigen_pairs(Psi[latent, latent, drop = FALSE])
  units <- if (d) solve(crossprod(U, Z)) else diag(0)
  list(
    X = X %*% A$vectors,
    alpha2 = A$values,
    B = units %*% Psi[known, known, drop = FALSE] %*% t(units),
    D = units %*% Psi[known, latent, drop = FALSE] %*% A$vectors,
    sigma2 = sigma2,
    K = Q %*% Psi %*% t(Q) + diag(sigma2, n)
  )
}

# jsonlite writes 4 digits by default and 15 at most, where a double needs 17.
as_json <- function(x) {
  if (is.character(x)) return(jsonlite::toJSON(x))
  text <- sprintf("%.17g", x)
  if (is.matrix(x)) text <- sprintf("[%s]", apply(matrix(text, nrow(x)), 1, paste, collapse = ","))
  paste0("[", paste(text, collapse = ","), "]")
}

send <- function(line) {
  writeLines(line)
  flush(stdout())
}

input <- file("stdin", "r")
send('{"ready": true}')
while (length(line <- readLines(input, n = 1))) {
  request <- jsonlite::parse_json(line)
  rows <- function(x, columns) matrix(as.numeric(unlist(x)), request$n, columns, byrow = TRUE)
  reply <- tryCatch(
    lvreml(rows(request$C, request$n), rows(request$Z, request$d), request$p),
    error = function(e) list(error = conditionMessage(e), traceback = deparse(conditionCall(e)))
  )
  fields <- paste0('"', names(reply), '": ', vapply(reply, as_json, ""), collapse = ", ")
  send(paste0('{"id": ', request$id, ", ", fields, "}"))
}
