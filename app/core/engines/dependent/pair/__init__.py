"""Two risks under any copula, by quadrature."""
