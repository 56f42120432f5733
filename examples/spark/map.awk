# Orders and revenue by product. Revenue is in whole cents, so that its sum does not depend on how
# the input is cut up.
BEGIN { FS = OFS = "\t" }
{ orders[$3]++; cents[$3] += $5 * int($6 * 100 + 0.5) }
END { for (product in orders) print product, orders[product], cents[product] }
