% LVREML in Octave 7 or later, behind the protocol of
%   lvreml validate --command "octave-cli --quiet examples/solver.m"
% To check a solver of your own, replace `lvreml` and keep the rest.
1;

function [values, vectors] = falling_eig(M)
  [vectors, values] = eig((M + M') / 2);
  values = flipud(diag(values)(:));
  vectors = fliplr(vectors);
end

function fit = lvreml(C, Z, p)
  [n, d] = size(Z);
  known = 1:d;
  latent = d + (1:p);

  % The factors are the leading eigenvectors of C in the complement of Z.
  basis = eye(n);
  if d > 0
    [basis, ~] = qr(Z);
  end
  U = basis(:, known);
  rest = basis(:, d + 1:n);
  [~, W] = falling_eig(rest' * C * rest);
  X = rest * W(:, 1:p);

  % A direction of [U X] with less variance than the noise counts as noise, which keeps Psi valid.
  Q = [U, X];
  [mu, E] = falling_eig(Q' * C * Q);
  fit.sigma2 = min((trace(C) - cumsum([0; mu])) ./ (n - (0:d + p)'));
  Psi = E * (max(mu - fit.sigma2, 0) .* E');
  fit.K = Q * Psi * Q' + fit.sigma2 * eye(n);

  % Turn X until A is diagonal, and express B and D in the units of Z.
  [fit.alpha2, turn] = falling_eig(Psi(latent, latent));
  R = U' * Z;
  fit.X = X * turn;
  fit.B = R \ Psi(known, known) / R';
  fit.D = R \ Psi(known, latent) * turn;
end

% jsonencode keeps 15 decimal places, and so turns small numbers into 0.
function text = as_json(M)
  text = "[]";
  if !isempty(M)
    row = ["[", repmat("%.17g,", 1, columns(M) - 1), "%.17g],"];
    text = ["[", sprintf(row, M')(1:end - 1), "]"];
  end
end

% fgetl waits for the character after the newline, which comes only with the next request.
function line = next_line()
  line = fscanf(stdin, "%[^\n]", "C");
  fread(stdin, 1);
end

puts("{\"ready\": true}\n");
fflush(stdout);
while !isempty(line = next_line())
  request = jsondecode(line);
  try
    Z = zeros(request.n, 0);
    if request.d > 0
      Z = request.Z;
    end
    reply = sprintf("{\"id\": %d", request.id);
    for [value, name] = lvreml(request.C, Z, request.p)
      reply = [reply, ", \"", name, "\": ", as_json(value)];
    end
    puts([reply, "}\n"]);
  catch failure
    puts([jsonencode(struct("id", request.id, "error", failure.message)), "\n"]);
  end
  fflush(stdout);
end
